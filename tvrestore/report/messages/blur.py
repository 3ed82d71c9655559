"""Messages about the blur: its PSF, its boundary condition, and how it was estimated.

Only the finding that describes the blur has a code that starts with `blur_`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from tvrestore.imageops.arrays import format_size
from tvrestore.report.messages.message import Message

_BOUNDARIES = {
    "open": "the scene continues past the frame",
    "zero": "the edges are darkened",
    "reflect": "the scene is mirrored at the edges",
    "periodic": "opposite edges wrap around",
}


def _sources(count: int, fwhm: Sequence[float], file: str | None = None) -> str:
    """Describe the stars or beads that a PSF was measured on."""
    *depth, y, x = fwhm
    noun = ("bead" if depth else "star") + "s" * (count != 1)
    place = f" in {file}" if file else ""
    lateral = f"{x:.2f}" if x == y else f"{x:.2f}×{y:.2f}"
    axial = "".join(f" and {planes:.2f} planes" for planes in depth)
    return f"{count} {noun}{place}, with a FWHM of {lateral} pixels{axial}"


def _stars(per_channel: bool, **sources: Any) -> str:
    return f"PSF measured{' for each channel' * per_channel} on {_sources(**sources)}."


def _psf(file: str | None) -> str:
    return f"The PSF {file}" if file else "The PSF"


def _sampling(
    psf_step: Sequence[float] = (),
    image_step: Sequence[float] = (),
    unit: str = "",
    oversampling: float | None = None,
) -> str:
    if oversampling:
        return f"is oversampled {oversampling:g} times"
    psf, image = ("×".join(f"{step:.3g}" for step in steps) for steps in (psf_step, image_step))
    return f"is sampled at {psf} {unit}, and the image at {image} {unit}"


def _fault(fault: str | Callable[..., str], repair: str) -> Message:
    """Word a fault of a given PSF: a finding if it was repaired, and otherwise a warning."""

    def text(file: str | None, repaired: bool, **values: Any) -> str:
        cause = (fault.format if isinstance(fault, str) else fault)(**values)
        return f"{_psf(file)} {cause}. {repair if repaired else 'To correct it: --repair.'}"

    return Message(text)


MESSAGES: dict[str, Message] = {
    # The blur that was estimated or assumed
    "blur_none": Message("Sharp: no blur to remove."),
    "blur_shake": Message("Camera shake, {width}×{height} pixels."),
    "blur_shake_streaks": Message(
        "Camera shake, {width}×{height} pixels, measured on {count} light streaks."
    ),
    "blur_picked": Message(
        "A kernel of {width}×{height} pixels, measured on the highlight at x={x}, y={y}."
    ),
    "blur_motion": Message("Linear motion, {length:.1f} pixels at {degrees:.0f}° anticlockwise."),
    "blur_defocus": Message("Out of focus, radius {radius:.1f} pixels."),
    "blur_soft": Message("Soft (Gaussian), sigma {sigma:.3g} pixels."),
    "blur_soft_stars": Message(
        lambda **sources: (
            f"Sigma measured on {_sources(**sources)}. To model their wings too: --psf auto."
        )
    ),
    "blur_stars": Message(_stars),
    "blur_assumed": Message(
        "No blur was given, so sigma 1 was assumed. To measure it: --sigma auto for a soft "
        "image, or --psf auto for camera shake."
    ),
    # Estimation failed or is uncertain
    "too_little_detail": Message(
        "Too little detail to measure the blur, so none was removed. Give --sigma or --psf."
    ),
    "blur_unknown": Message(
        "Blurred, but the blur could not be measured, so none was removed. If it varies across "
        "the frame, crop to the subject, or pick a light streak with --psf at:X,Y."
    ),
    "no_gaussian_found": Message(
        "No Gaussian blur found, so sigma is 0. For other kinds of blur, try --psf auto."
    ),
    "no_defocus_found": Message(
        "No defocus found, so no blur was removed. For other kinds of blur, try --psf auto."
    ),
    "no_points_found": Message(
        "No stars or light streaks of a common shape found, so no blur was removed. Pick one "
        "with --psf at:X,Y, or try --psf auto."
    ),
    "psf_uncertain": Message(
        "The estimated kernel is uncertain: check for ringing and doubled edges. If the blur "
        "varies across the frame, crop to the subject first."
    ),
    "stars_inconsistent": Message(
        "Most bright spots don't match the measured PSF, so they may not be point sources. Check "
        "the kernel, or give --psf points:FILE with a stack of beads."
    ),
    # A given blur
    "psf_too_wide": Message(
        "The blur is about {width:.0f} pixels wide, but the image is only {columns}×{rows}, so "
        "the result is unreliable. Check that the blur is given in pixels."
    ),
    "psf_mismatch": Message(
        "The given PSF doesn't fit: the image's blur is narrower, or has another shape or angle. "
        "Expect halos. Try --psf auto."
    ),
    "sigma_mismatch": Message(
        "Sigma {given:.1f} is too large: the image's blur has a sigma of about {measured:.1f} "
        "pixels. Expect halos. Try --sigma auto or --psf auto."
    ),
    "psf_extra_ignored": Message(
        "--psf names {count} PSFs, but the image has one channel. Only the last was used."
    ),
    "immersion_assumed": Message(
        "Immersion medium: {medium}, index {index:g} (assumed). "
        "To set it: --psf widefield:NA,NM,INDEX."
    ),
    # Faults of a PSF file
    "psf_many_points": _fault("contains {count} point sources", "Their common shape was used."),
    "psf_wrapped": _fault("has its peak in the corner (FFT order)", "It was centred."),
    "psf_noisy": _fault("is noisy", "Its wings were smoothed."),
    "psf_offset": _fault("has a background of {fraction:.2g} of its peak", "That was subtracted."),
    "psf_off_centre": _fault("is {distance} pixels off centre", "It was centred."),
    "psf_scale_differs": _fault(_sampling, "The PSF was resampled."),
    "psf_scale_implausible": Message(
        lambda file, **sampling: (
            f"{_psf(file)} {_sampling(**sampling)}. That is implausible, so it was not "
            "resampled. Check the units in both files."
        )
    ),
    "psf_several_images": Message(
        lambda file, count: (
            f"{_psf(file)} holds {count} images. The first was used: check that it is the "
            "right one."
        )
    ),
    # The boundary condition
    "boundary_estimated": Message(
        lambda boundary: f"Estimated boundary: {boundary} ({_BOUNDARIES[boundary]}).", routine=True
    ),
    "boundary_narrow_margin": Message(
        lambda margin: (
            f"Open boundary with a margin of only {format_size(margin)}, as the PSF's wings are "
            "a faint haze."
        ),
        routine=True,
    ),
}
