"""The blur that settings name or leave to be found, checked against the image."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from tvrestore.arrays import Array, Shape, extent_of, size_of
from tvrestore.errors import InputError
from tvrestore.examine import Findings
from tvrestore.examine.blind import Estimate, estimate_width
from tvrestore.examine.border import find_boundary
from tvrestore.examine.stars import Stars
from tvrestore.files import Arrays, PsfFile
from tvrestore.limits import MAX_PSF_SAMPLES
from tvrestore.operators import kernels
from tvrestore.operators.blur import Blur
from tvrestore.plan import psf
from tvrestore.plan.axes import per_axis
from tvrestore.plan.choice import Choice, merged
from tvrestore.plan.given import (
    channels_first,
    count_of_channels,
    examine_other,
    from_other,
    given_kernel,
)
from tvrestore.plan.stars import kernel_estimate, sigma_of, stars_for
from tvrestore.settings import Settings
from tvrestore.settings.psf import Points, PointsIn, Psf

_ASSUMED = (
    "No blur was named, so sigma 1 was assumed. --sigma auto measures a soft blur, "
    "and --psf auto finds camera shake."
)
_FEW_ALIKE = (
    "Most of the bright spots are unlike those that the PSF was measured on, so these may be no "
    "points. Check the kernel, or give --psf points:FILE with a stack of beads."
)
_BOUNDARIES = {
    "open": "The scene goes on past the frame, so the boundary is open.",
    "zero": "The rim is darkened, as the zero boundary leaves it.",
    "reflect": "The edges agree with a blur that reflects at the frame.",
    "periodic": "Opposite edges run into each other, so the boundary is periodic.",
}


class KnownBlur(NamedTuple):
    """A blur, and the estimate that it came from if it was found in an image."""

    blur: Blur
    estimate: Estimate[Array] | Estimate[float] | None
    stars: Stars | None


class _Found(NamedTuple):
    """What a search came to: a kernel, or else a Gaussian's width."""

    estimate: Estimate[Array] | Estimate[float] | None = None
    stars: Stars | None = None
    kernel: Array | None = None


def choose_blur(settings: Settings, arrays: Arrays, findings: Findings) -> Choice[KnownBlur]:
    """Settle sigma or the PSF, and r."""
    shape, chosen = findings.frame.shape, dict[str, object]()
    found, kernel = Choice(_Found()), Choice[Array | None](None)
    if settings.sigma == "auto":
        found = _find_sigma(findings)
        settings = replace(settings, sigma=cast(float, found.chosen["sigma"]))
    elif settings.psf and settings.psf.is_found:
        found = _find_kernel(settings.psf, settings, arrays, findings)
    elif settings.psf:
        kernel = given_kernel(settings, arrays, shape, findings.facts)
    elif not any(map(settings.given, ("sigma", "h1"))):
        found = replace(found, findings=(_ASSUMED,))
    if settings.sigma is not None and settings.r is None:
        r = tuple(r for _, r in _widths(settings, shape))
        chosen["r"] = r[0] if len(set(r)) == 1 else r
    estimate, stars, found_kernel = found.value
    used = kernel.value if found_kernel is None else found_kernel
    blur = named_blur(settings, arrays, shape, used, observed=True)
    return merged(KnownBlur(blur, estimate, stars), found, kernel, Choice(None, chosen))


def _find_sigma(findings: Findings) -> Choice[_Found]:
    if stars := findings.stars:
        sigmas, said = sigma_of(stars)
        return Choice(_Found(stars=stars), {"sigma": sigmas}, (said,))
    width = estimate_width(findings.cleaned_frame)
    return _told(_Found(width), {"sigma": float(f"{width.value:.3g}")})


def _find_kernel(
    kind: Psf, settings: Settings, arrays: Arrays, findings: Findings
) -> Choice[_Found]:
    """Search the image, or the other one that `points:FILE` names."""
    shape, searched, where = findings.frame.shape, findings, ""
    if isinstance(kind, PointsIn):
        assert arrays.points
        searched, where = examine_other(arrays.points, settings, shape), f" in {kind.source.name}"
        kind = Points()
    stars = stars_for(kind, searched)
    estimate = kernel_estimate(stars, where) if stars else psf.find(kind, searched)
    kernel = Choice(stars.kernel if stars else channels_first(PsfFile(estimate.value), shape))
    if arrays.points:
        kernel = from_other(kernel.value, arrays.points, settings, findings)
    plain = kernel.value[0] if len(kernel.value) == 1 else np.moveaxis(kernel.value, 0, -1)
    told = _told(_Found(estimate, stars, kernel.value), {"psf": plain})
    doubts = (_FEW_ALIKE,) if stars and not stars.prevail else ()
    return merged(told.value, told, kernel, Choice(None, warnings=doubts))


def _told(found: _Found, chosen: dict[str, object]) -> Choice[_Found]:
    assert found.estimate
    said = (found.estimate.finding,)
    if not found.estimate.trusted:
        return Choice(found, chosen, warnings=said)
    return Choice(found, chosen, said, (found.estimate.warning,) if found.estimate.warning else ())


def choose_boundary(blur: Blur, findings: Findings) -> Choice[Blur]:
    """Settle the boundary."""
    if blur.boundary != "auto":
        return Choice(blur)
    if blur.kernel is None or not any(blur.radius):
        kind = "zero" if blur.factors else "reflect"
        return Choice(replace(blur, boundary=kind), {"boundary": kind})
    jpeg = findings.noise.jpeg_step is not None
    kind = find_boundary(findings.cleaned_frame, blur.kernel, jpeg=jpeg)
    return Choice(replace(blur, boundary=kind), {"boundary": kind}, (_BOUNDARIES[kind],))


def named_blur(
    settings: Settings,
    arrays: Arrays,
    shape: Shape,
    kernel: Array | None = None,
    *,
    observed: bool = False,
) -> Blur:
    """Return the blur for a frame of this shape, which is B's if `observed` and otherwise X's.

    `kernel` stands in for the PSF that settings name.
    """
    for name in "h1", "h2", "cross_channel":
        if (matrix := getattr(arrays, name)) is not None and not matrix.any():
            raise InputError(f"{name} is all zeros, so it hides the image. Give another matrix.")
    mixing = _mixing(arrays.cross_channel, shape[0])
    if arrays.h1 is not None and arrays.h2 is not None:
        return Blur(
            None, settings.boundary, mixing, _factors(arrays.h2, arrays.h1, shape, observed)
        )
    if settings.psf is None:
        widths = _widths(settings, shape)
        kernel, rings = _gaussian(widths), any(r < 3 * sigma for sigma, r in widths)
    else:
        rings = True
        kernel = given_kernel(settings, arrays, shape, None).value if kernel is None else kernel
    totals = kernel.sum(axis=tuple(range(1, kernel.ndim)), keepdims=True)
    if totals.min() <= 1e-12 * np.abs(kernel).max():
        raise InputError(
            f"the PSF sums to {totals.min():.3g}, so it is no blur. Give one whose sum is positive."
        )
    kernel = kernels.centred(kernel / totals if settings.normalize else kernel)
    return Blur(kernel, settings.boundary, mixing, rings=rings)


def _widths(settings: Settings, shape: Shape) -> list[tuple[float, int]]:
    """Return the Gaussian's sigma and r for each axis."""
    assert settings.sigma is not None and settings.sigma != "auto"
    sigmas = per_axis("sigma", settings.sigma, shape)
    r = tuple(math.ceil(4 * sigma) for sigma in sigmas) if settings.r is None else settings.r
    return list(zip(sigmas, per_axis("r", r, shape), strict=True))


def _gaussian(widths: list[tuple[float, int]]) -> Array:
    taps = [kernels.gaussian_taps(sigma, r) for sigma, r in widths]
    if math.prod(map(len, taps)) > MAX_PSF_SAMPLES:
        raise InputError(
            f"the Gaussian would be {extent_of(tuple(map(len, taps)))}, over the limit of "
            f"{MAX_PSF_SAMPLES:,} samples. Give a smaller sigma or r."
        )
    return kernels.outer(taps)[np.newaxis]


def _mixing(matrix: Array | None, channels: int) -> Array | None:
    if matrix is not None and matrix.shape != (channels, channels):
        raise InputError(
            f"the image has {count_of_channels(channels)}, but --cross-channel is "
            f"{size_of(matrix.shape)}. Drop the option, or give a {channels}×{channels} matrix."
        )
    return matrix


def _factors(h2: Array, h1: Array, shape: Shape, observed: bool) -> tuple[Array, Array]:
    if len(shape) != 3:
        raise InputError("h1 and h2 blur flat images only. Give a volume --sigma or --psf.")
    for name, matrix, size, extent in ("h2", h2, shape[1], "high"), ("h1", h1, shape[2], "wide"):
        if matrix.shape[0 if observed else 1] != size:
            raise InputError(
                f"{name} is {size_of(matrix.shape)}, but the image is {size} pixels {extent}. "
                f"Give a matrix with {size} {'rows' if observed else 'columns'}: B = H2·X·H1ᵀ."
            )
    return h2, h1
