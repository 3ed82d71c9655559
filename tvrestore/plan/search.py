"""Find a PSF in the image."""

from tvrestore.arrays import Array
from tvrestore.errors import InputError
from tvrestore.examine import Findings
from tvrestore.examine.blind import Estimate
from tvrestore.examine.blind.patch import best_patch
from tvrestore.examine.blind.shapes import defocus
from tvrestore.examine.blind.streaks import common_streak, streak_at
from tvrestore.operators import kernels


def find_disk(findings: Findings) -> Estimate[Array]:
    """`disk:auto`."""
    patch = best_patch(findings.cleaned_frame, 1024)
    if patch is None:
        return Estimate(kernels.disk(0), "The image has too little detail.", False)
    radius = defocus(patch.gray).radius
    said = f"Out of focus, with a radius of {radius:.1f} pixels."
    return Estimate(kernels.disk(radius), said, True, 5e-3 * patch.contrast)


def find_points(findings: Findings) -> Estimate[Array]:
    """`points`."""
    streak = common_streak(findings.cleaned_frame, findings.facts.tone or "linear")
    if streak is None:
        raise InputError("psf points found no streaks that are alike. Give --psf auto.")
    kernel, count = streak
    said = f"Shaken over {kernel.shape[1]}×{kernel.shape[0]} pixels, as {count} streaks show."
    return Estimate(kernel, said, True, 5e-3)


def find_at(findings: Findings, x: int, y: int) -> Estimate[Array]:
    """`at:X,Y`."""
    kernel = streak_at(findings.cleaned_frame, findings.facts.tone or "linear", x, y)
    said = f"Blurred over {kernel.shape[1]}×{kernel.shape[0]} pixels, as the mark at {x},{y} shows."
    return Estimate(kernel, said, True, 5e-3)
