"""Messages about the settings, the solve and its result."""

from tvrestore.report.messages.message import Message

_UNUSED_BECAUSE = {
    "r": "it truncates a Gaussian, and the blur is a PSF",
    "margin": "only the open boundary has a margin",
    "repair": "the blur is not a measured PSF",
    "arnoldi_steps": "only the paper's solver takes Arnoldi steps",
    "seed": "no noise is added",
    "color": "the image has one channel",
}


def _setting_unused(name: str, source: str, cause: str | None) -> str:
    label = f"--{name.replace('_', '-')}" if source == "flag" else name
    reason = "h1 and h2 are used as they are" if cause == "h1" else _UNUSED_BECAUSE[name]
    return f"{label} has no effect, as {reason}. Leave it out."


def _out_dir_unused(is_pipe: bool) -> str:
    place = "a pipe" if is_pipe else "another folder"
    return f"--out-dir has no effect, as -o names {place}. Leave it out."


def _axes_guessed(shape: tuple[int, ...]) -> str:
    return (
        f"The array is {'×'.join(map(str, shape))}, and was read as {shape[2]} channels of "
        f"{shape[0]} rows. Give --axes CYX for channels first, ZYX for a volume, or YXC to confirm."
    )


def _dimensions_ignored(names: tuple[str, ...], axes: str) -> str:
    return (
        f"The dimensions are {', '.join(names)}, but were read as rows, columns and channels. "
        f'Give axes="{axes}".'
    )


def _samples_missing(count: int) -> str:
    samples = "1 sample was" if count == 1 else f"{count:,} samples were"
    return f"{samples} NaN or infinite, and filled in by inpainting."


MESSAGES: dict[str, Message] = {
    "setting_unused": Message(_setting_unused),
    "setting_overridden": Message(
        "{name} was ignored, because its older name {alias} has another value, {value}. "
        "Give both the same value, or remove one."
    ),
    "out_dir_unused": Message(_out_dir_unused),
    "format_unused": Message("--format has no effect, as -o ends in {suffix}. Leave it out."),
    "axes_guessed": Message(_axes_guessed),
    "dimensions_ignored": Message(_dimensions_ignored),
    "samples_missing": Message(_samples_missing),
    "reference_unusable": Message("The sidecar's reference was not used: {error}"),
    "output_not_scored": Message(
        "{path} was not scored or previewed, because its format changed the image's shape. "
        "Write a .tif file."
    ),
    "safeguard_held_back": Message(
        "Kept the input in {share:.0%} of the frame, where restoring would have done harm."
    ),
    "partly_restored": Message(
        "Restoring would have harmed {share:.0%} of the frame, so the input was kept there. The "
        "blur may vary across the frame: crop to the subject, or try another --psf."
    ),
    "not_converged": Message(
        "The solver stopped at iteration {iterations} without converging. "
        "Raise --max-iter, or loosen --tol."
    ),
    "result_undershoots": Message(
        "{fraction:.0%} of the result is far below black, a sign of ringing or amplified noise. "
        "Try a narrower blur, --psf auto, or --smooth 4."
    ),
    "result_clipped": Message(
        "Sharpened peaks exceed the output's range, so {fraction:.0%} of the signal was clipped. "
        "Write a TIFF or FITS with --depth float."
    ),
}
