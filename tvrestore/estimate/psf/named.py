"""Build the blur model from explicit settings, and validate it against the image."""

import math

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.psf.given import (
    count_of_channels,
    given_kernel,
)
from tvrestore.forward import kernels
from tvrestore.forward.blur import BlurModel, FactorBlur, KernelBlur
from tvrestore.imageops.arrays import Array, Shape, format_shape, format_size
from tvrestore.io import Arrays
from tvrestore.runtime.limits import MAX_PSF_SAMPLES
from tvrestore.settings import Settings


def named_blur(
    settings: Settings,
    arrays: Arrays,
    shape: Shape,
    kernel: Array | None = None,
    *,
    observed: bool = False,
) -> BlurModel:
    """Return the blur for a frame of this shape, which is B's if `observed` and otherwise X's.

    `kernel`, if given, replaces the PSF in `settings`.
    """
    for name in "h1", "h2", "cross_channel":
        if (matrix := getattr(arrays, name)) is not None and not matrix.any():
            raise InputError(f"{name} is all zeros, so it erases the image. Give another matrix.")
    mixing = _mixing(arrays.cross_channel, shape[0])
    if arrays.h1 is not None and arrays.h2 is not None:
        factors = _factors(arrays.h2, arrays.h1, shape, observed)
        return FactorBlur(factors, boundary=settings.boundary, mixing=mixing)
    if settings.psf is None:
        widths = gaussian_widths(settings, shape)
        kernel, rings = _gaussian(widths), any(r < 3 * sigma for sigma, r in widths)
    else:
        rings = True
        kernel = given_kernel(settings, arrays, shape, None).value if kernel is None else kernel
    totals = kernel.sum(axis=tuple(range(1, kernel.ndim)), keepdims=True)
    if totals.min() <= 1e-12 * np.abs(kernel).max():
        raise InputError(f"the PSF sums to {totals.min():.3g}. Give one whose sum is positive.")
    kernel = kernels.centred(kernel / totals if settings.normalize else kernel)
    return KernelBlur(kernel, boundary=settings.boundary, mixing=mixing, rings=rings)


def gaussian_widths(settings: Settings, shape: Shape) -> list[tuple[float, int]]:
    """Return the Gaussian's sigma and r for each axis."""
    assert settings.sigma is not None and settings.sigma != "auto"
    sigmas = per_axis("sigma", settings.sigma, shape)
    r = tuple(math.ceil(4 * sigma) for sigma in sigmas) if settings.r is None else settings.r
    return list(zip(sigmas, per_axis("r", r, shape), strict=True))


def _gaussian(widths: list[tuple[float, int]]) -> Array:
    taps = [kernels.gaussian_taps(sigma, r) for sigma, r in widths]
    if math.prod(map(len, taps)) > MAX_PSF_SAMPLES:
        raise InputError(
            f"the Gaussian would be {format_size(tuple(map(len, taps)))}, over the limit of "
            f"{MAX_PSF_SAMPLES:,} samples. Give a smaller sigma or r."
        )
    return kernels.outer(taps)[np.newaxis]


def _mixing(matrix: Array | None, channels: int) -> Array | None:
    if matrix is not None and matrix.shape != (channels, channels):
        raise InputError(
            f"the image has {count_of_channels(channels)}, but --cross-channel is "
            f"{format_shape(matrix.shape)}. Drop the option, "
            f"or give a {channels}×{channels} matrix."
        )
    return matrix


def _factors(h2: Array, h1: Array, shape: Shape, observed: bool) -> tuple[Array, Array]:
    if len(shape) != 3:
        raise InputError("h1 and h2 apply to 2-D images only. For a volume, give --sigma or --psf.")
    for name, matrix, size, extent in ("h2", h2, shape[1], "high"), ("h1", h1, shape[2], "wide"):
        if matrix.shape[0 if observed else 1] != size:
            raise InputError(
                f"{name} is {format_shape(matrix.shape)}, but the image is {size} pixels {extent}. "
                f"Give a matrix with {size} {'rows' if observed else 'columns'}: B = H2·X·H1ᵀ."
            )
    return h2, h1
