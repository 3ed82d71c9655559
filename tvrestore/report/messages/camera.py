"""Messages about the camera model, the objective and its weight."""

from tvrestore.report.messages.message import Message

_DEMOSAIC = "Demosaic (debayer) it first."


def _rounded(value: float) -> str:
    """Format two significant digits, as 600 rather than 6e+02."""
    return f"{float(f'{value:.2g}'):g}"


def _tone(tone: str | float) -> str:
    return {"srgb": "sRGB", "linear": "linear"}.get(str(tone), f"gamma {tone}")


MESSAGES: dict[str, Message] = {
    # Findings.
    "noise": Message(lambda sigma: f"Noise with a standard deviation of about {_rounded(sigma)}."),
    "noise_white": Message(
        lambda sigma: f"White noise, standard deviation about {_rounded(sigma)}."
    ),
    "noise_correlated": Message(
        lambda sigma: f"Spatially correlated noise, standard deviation about {_rounded(sigma)}."
    ),
    "noise_poisson": Message(
        lambda photons, is_float: (
            f"Poisson noise, about {_rounded(photons)} photons per "
            f"{'unit of pixel value' if is_float else 'count'}."
        )
    ),
    "noise_jpeg": Message("JPEG compression noise, quantisation step about {step:.0f} of 255."),
    "impulses_masked": Message(
        lambda share: (
            f"Filled in {_rounded(100 * share)}% of the pixels as impulses (salt and pepper). "
            "To keep them: --mask none."
        )
    ),
    "outliers": Message(
        lambda share: (
            f"Ignored {_rounded(100 * share)}% of the pixels as outliers "
            "(hot pixels, cosmic rays). To keep them: --outliers 0."
        )
    ),
    "zero_border_masked": Message(
        "Treated the border of zeros as missing data. To keep it: --mask none."
    ),
    "saturation": Message("Highlights are clipped at {level:g}, and were fitted as lower bounds."),
    "background": Message("Background level: {level:g}. The result does not go below it."),
    "tone_from_file": Message(
        lambda tone: f"Tone curve: {_tone(tone)} (from the file).", routine=True
    ),
    "tone_estimated": Message(lambda tone: f"Tone curve: {_tone(tone)} (estimated)."),
    "psf_error": Message(
        "The PSF is inexact, so strong edges and highlights were down-weighted against ringing "
        "(--psf-error {share:.2g})."
    ),
    "l1_fit": Message("The image has outliers, so the L1 data term was used."),
    "second_order_added": Message(
        "Added a second-order term (weight {weight:g}) against staircasing.", routine=True
    ),
    "channels_coupled": Message(
        "Added coupling between the channels (vectorial TV).", routine=True
    ),
    "refined": Message("A small neural network refined the result. To skip it: --no-refine."),
    "overlays": Message(
        "Bars, captions or dust cover {share:.1%} of the frame, and were copied unchanged."
    ),
    "extreme_value": Message(
        "Filled in the pixels of value {level:g}, which is far above all others."
    ),
    # Warnings.
    "fill_value": Message(
        "The value {level:g} is far below all others, so it was taken for missing data and filled "
        "in. Set those pixels to NaN, or give --no-safeguard if the value is real."
    ),
    "zero_border": Message(
        "The border of zeros looks like missing data, and may cause ringing. Try --mask zeros."
    ),
    "saturation_ignored": Message(
        "{share:.1%} of the pixels are clipped, which may cause ringing. "
        "Try --saturation {level:g}, or --saturation none to fit them as they are."
    ),
    "background_too_high": Message(
        "Most of the image is below the background level of {level:g}, and is cut off there. "
        "Try a lower --background."
    ),
    "mostly_negative": Message(
        "Most of the image is negative, and is cut off at 0. Try --no-nonnegative."
    ),
    "tone_ignored": Message(
        lambda tone: (
            f"The file has a tone curve ({_tone(tone)}), which is ignored unless model and mu are "
            f"both auto. Give --tone {tone} for a camera's blur, or --tone linear for a simulated "
            "one."
        )
    ),
    "bayer_mosaic": Message(
        "The frame is a Bayer mosaic ({pattern}), and deconvolution mixes its colours. " + _DEMOSAIC
    ),
    "bayer_suspected": Message("The image has a 2×2 pattern, like a Bayer mosaic. " + _DEMOSAIC),
    "mu_unsuitable": Message(
        "mu {mu:g} is far from the value that suits {model} on this image, about {nominal:.1g}. "
        "Leave out --mu, and adjust the automatic choice with --smooth."
    ),
    "low_precision": Message(
        "The image's range is too small, relative to its mean, for single precision. "
        "Subtract the mean, or give --precision double."
    ),
}
