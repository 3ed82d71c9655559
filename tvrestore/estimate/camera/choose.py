"""The description of the camera: what settings give, and what the file and the picture show."""

from dataclasses import replace

from tvrestore.estimate.camera.background import choose_background
from tvrestore.estimate.camera.probe import Probe
from tvrestore.estimate.camera.saturation import choose_saturation, under_white
from tvrestore.estimate.camera.shot_noise import measured_noise, noise_grows
from tvrestore.estimate.camera.tone import choose_tone
from tvrestore.estimate.result import Choice, merged
from tvrestore.estimate.survey import Findings
from tvrestore.forward.blur import Blur
from tvrestore.forward.camera import Capture
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

FEW_OUTLIERS = 1e-5  # any sensor may have this share, whether or not the sample shows one
_DOUBTED = "The blur doesn't fit everywhere, so strong edges and lamps were treated with care."


def choose_capture(
    settings: Settings, findings: Findings, blur: Blur, found_doubt: float
) -> Choice[Capture]:
    """Settle the capture, but for its noise, which is a first measure until mu is chosen.

    `found_doubt` is what the search for the blur has in its kernel.
    """
    ceiling = choose_saturation(settings, findings, blur)
    # A tone that goes against the file's would be mistaken for an error of the kernel.
    is_overruled = findings.facts.tone and settings.tone not in ("auto", findings.facts.tone)
    is_open = settings.is_automatic and not (settings.is_simulated or is_overruled)
    probe = Probe.of(findings, blur, ceiling.value) if is_open else None
    tone = choose_tone(settings, findings, blur, probe, found_doubt)
    if settings.is_automatic and settings.saturation == "auto" and tone.value != "linear":
        ceiling = under_white(ceiling, findings)

    may_grow = settings.is_automatic and tone.value == "linear"  # a curve evens the noise out
    grows = may_grow and noise_grows(findings, blur)
    floor = choose_background(settings, findings, blur, grows=grows)
    noise, gain = measured_noise(findings, floor.value, grows=grows)
    noise, gain = (noise, gain * may_grow) if settings.noise == "auto" else settings.noise

    capture = Capture(tone.value, ceiling.value, floor.value, noise, gain)
    outliers = _choose_outliers(settings, findings, blur)
    doubt = _choose_doubt(settings, capture, probe, found_doubt)
    capture = replace(capture, outliers=outliers.value, doubt=doubt.value)
    return merged(capture, tone, ceiling, floor, outliers, doubt)


def record_noise(settings: Settings, model: Model) -> Choice[Model]:
    """Round the noise that was measured to the digits that the report keeps of it."""
    if settings.noise != "auto":
        return Choice(model)
    noise, gain = (float(f"{value:.3g}") for value in (model.capture.noise, model.capture.gain))
    model = replace(model, capture=replace(model.capture, noise=noise, gain=gain))
    return Choice(model, {"noise": (noise, gain)})


def _choose_outliers(settings: Settings, findings: Findings, blur: Blur) -> Choice[float]:
    """Allow for a few. They are counted when mu is chosen."""
    if settings.outliers != "auto":
        return Choice(settings.outliers)
    # Compression smears an outlier into its block, and only a blur tells one from the scene.
    is_hidden = findings.noise.salt_and_pepper or findings.noise.jpeg_step or not any(blur.radius)
    share = FEW_OUTLIERS if settings.is_automatic and not is_hidden else 0.0
    return Choice(share, {"outliers": share})


def _choose_doubt(
    settings: Settings, capture: Capture, probe: Probe | None, found: float
) -> Choice[float]:
    if settings.doubt != "auto":
        return Choice(settings.doubt)
    doubt = found if settings.is_automatic else 0.0
    if probe and not capture.gain:  # photon noise also misses most at the peaks
        doubt = max(doubt, probe.under(capture.tone).doubt)
    return Choice(doubt, {"doubt": doubt}, (_DOUBTED,) if doubt else ())
