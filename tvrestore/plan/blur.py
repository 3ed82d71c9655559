"""The blur that settings name or leave to be found, checked against the image."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from tvrestore.arrays import Array, Shape, size_of
from tvrestore.errors import InputError
from tvrestore.examine import Findings
from tvrestore.examine.blind import Estimate, estimate_width
from tvrestore.examine.border import find_boundary
from tvrestore.files import Arrays
from tvrestore.limits import MAX_PSF_SAMPLES
from tvrestore.operators import kernels
from tvrestore.operators.blur import Blur
from tvrestore.plan import psf
from tvrestore.plan.choice import Choice
from tvrestore.settings import Settings

Number = TypeVar("Number", int, float)

_ASSUMED = (
    "No blur was named, so sigma 1 was assumed. --sigma auto measures a soft blur, "
    "and --psf auto finds camera shake."
)
_BOUNDARIES = {
    "open": "The scene goes on past the frame, so the boundary is open.",
    "zero": "The rim is darkened, as the zero boundary leaves it.",
    "reflect": "The edges agree with a blur that reflects at the frame.",
    "periodic": "Opposite edges run into each other, so the boundary is periodic.",
}


class KnownBlur(NamedTuple):
    """A blur, and the estimate that it came from if it was found in the image."""

    blur: Blur
    estimate: Estimate[Array] | Estimate[float] | None


def choose_blur(settings: Settings, arrays: Arrays, findings: Findings) -> Choice[KnownBlur]:
    """Settle sigma or the PSF, and r."""
    shape, chosen = findings.frame.shape, dict[str, object]()
    estimate: Estimate[Array] | Estimate[float] | None = None
    if settings.sigma == "auto":
        estimate = width = estimate_width(findings.cleaned_frame)
        chosen["sigma"] = sigma = float(f"{width.value:.3g}")
        settings = replace(settings, sigma=sigma)
    elif settings.psf and settings.psf.is_found:
        estimate = kernel = psf.find(settings.psf, findings)
        chosen["psf"], arrays = kernel.value, replace(arrays, psf=kernel.value)
    if settings.sigma is not None and settings.r is None:
        r = tuple(r for _, r in _widths(settings, shape))
        chosen["r"] = r[0] if len(set(r)) == 1 else r
    known = KnownBlur(named_blur(settings, arrays, shape, observed=True), estimate)
    if estimate and not estimate.trusted:
        return Choice(known, chosen, warnings=(estimate.finding,))
    is_named = any(map(settings.given, ("sigma", "psf", "h1")))
    return Choice(
        known, chosen, (estimate.finding,) if estimate else () if is_named else (_ASSUMED,)
    )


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


def named_blur(settings: Settings, arrays: Arrays, shape: Shape, *, observed: bool = False) -> Blur:
    """Return the blur for a frame of this shape, which is B's if `observed` and otherwise X's."""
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
        drawn = psf.draw(settings.psf) if arrays.psf is None else arrays.psf
        kernel, rings = _channels_first(np.atleast_2d(drawn), shape), True
    totals = kernel.sum(axis=tuple(range(1, kernel.ndim)), keepdims=True)
    if totals.min() <= 1e-12 * np.abs(kernel).max():
        raise InputError(
            f"the PSF sums to {totals.min():.3g}, so it is no blur. Give one whose sum is positive."
        )
    kernel = kernels.centred(kernel / totals if settings.normalize else kernel)
    return Blur(kernel, settings.boundary, mixing, rings=rings)


def per_axis(name: str, value: Number | tuple[Number, ...], shape: Shape) -> tuple[Number, ...]:
    """Return a setting's value for each axis of space."""
    count = len(shape) - 1
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"{name} has {len(value)} values, but the image has {count} axes in space. "
            "Give one value, or one for each axis; --axes ZYX marks a volume."
        )
    return value if isinstance(value, tuple) else (value,) * count


def _widths(settings: Settings, shape: Shape) -> list[tuple[float, int]]:
    """Return the Gaussian's sigma and r for each axis."""
    assert settings.sigma is not None and settings.sigma != "auto"
    sigmas = per_axis("sigma", settings.sigma, shape)
    r = tuple(math.ceil(4 * sigma) for sigma in sigmas) if settings.r is None else settings.r
    return list(zip(sigmas, per_axis("r", r, shape), strict=True))


def _channels(count: int) -> str:
    return f"{count} channel" + "s" * (count != 1)


def _gaussian(widths: list[tuple[float, int]]) -> Array:
    taps = [kernels.gaussian_taps(sigma, r) for sigma, r in widths]
    if math.prod(map(len, taps)) > MAX_PSF_SAMPLES:
        raise InputError(
            f"the Gaussian would be {size_of(tuple(map(len, taps)))}, over the limit of "
            f"{MAX_PSF_SAMPLES:,} samples. Give a smaller sigma or r."
        )
    return kernels.outer(taps)[np.newaxis]


def _channels_first(kernel: Array, shape: Shape) -> Array:
    """Return a PSF as (1 or channels, *space). A flat one blurs each plane of a volume alone."""
    if kernel.ndim < len(shape):
        return kernel.reshape((1,) * (len(shape) - kernel.ndim) + kernel.shape)
    if kernel.ndim > len(shape) or kernel.shape[-1] not in (1, shape[0]):
        raise InputError(
            f"the PSF is {size_of(kernel.shape)}, but the image is {size_of(shape[1:])} with "
            f"{_channels(shape[0])}. Give a gray PSF or one per channel, "
            "or --axes ZYX for a volume."
        )
    return np.moveaxis(kernel, -1, 0)


def _mixing(matrix: Array | None, channels: int) -> Array | None:
    if matrix is not None and matrix.shape != (channels, channels):
        raise InputError(
            f"the image has {_channels(channels)}, but --cross-channel is {size_of(matrix.shape)}. "
            f"Drop the option, or give a {channels}×{channels} matrix."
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
