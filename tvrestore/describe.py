"""From settings to the blur, model and tuning that they describe, checked against the image."""

import math
from typing import Any

import numpy as np

from tvrestore.arrays import Array, Shape
from tvrestore.errors import InputError
from tvrestore.limits import MAX_PSF_SAMPLES
from tvrestore.operators import kernels
from tvrestore.operators.blur import Blur
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model, Tuning


def blur_of(settings: Settings, shape: Shape, *, observed: bool = True) -> Blur:
    """Return the blur for a frame of this shape, which is B's if `observed` and otherwise X's."""
    for name in "h1", "h2", "cross_channel":
        if (matrix := getattr(settings, name)) is not None and not matrix.any():
            raise InputError(f"{name} is all zeros, so it hides the image. Give another matrix.")
    mixing = _mixing(settings.cross_channel, shape[0])
    if settings.h1 is not None:
        return Blur(None, "zero", mixing, _factors(settings, shape, observed))
    kernel = _gaussian(settings, shape) if settings.psf is None else _psf(settings.psf, shape)
    totals = kernel.sum(axis=tuple(range(1, kernel.ndim)), keepdims=True)
    if totals.min() <= 1e-12 * np.abs(kernel).max():
        raise InputError(
            f"the PSF sums to {totals.min():.3g}, so it is no blur. Give one whose sum is positive."
        )
    kernel = kernels.centred(kernel / totals if settings.normalize else kernel)
    return Blur(kernel, settings.boundary, mixing)


def model_of(settings: Settings, shape: Shape, coupling: Array | None) -> Model:
    """Return the objective, from settings in which nothing is left as `auto`."""
    spacing = per_axis("spacing", settings.spacing or 1.0, shape)
    return Model(
        fit=settings.model[3:],
        mu=float(settings.mu),
        isotropic=settings.model.startswith("tv2"),
        second_order=settings.second_order,
        nonnegative=settings.nonnegative,
        coupling=coupling,
        weights=tuple(min(spacing) / distance for distance in spacing),
    )


def tuning_of(settings: Settings) -> Tuning:
    """Return how the ADM runs, from settings in which nothing is left as `auto`."""
    paper = settings.solver == "paper"
    return Tuning(
        beta=float(settings.beta),
        rho=float(settings.rho),
        tol=float(settings.tol),
        max_iter=int(settings.max_iter),
        arnoldi_steps=settings.arnoldi_steps if paper else None,
    )


def per_axis(name: str, value: Any, shape: Shape) -> tuple[Any, ...]:
    """Return a setting's value for each axis of space."""
    count = len(shape) - 1
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"{name} has {len(value)} values, but the image has {count} axes in space. "
            "Give one value, or one for each axis; --axes ZYX marks a volume."
        )
    return value if isinstance(value, tuple) else (value,) * count


def half_bandwidths(settings: Settings, shape: Shape) -> tuple[int, ...]:
    """Return the Gaussian's r for each axis."""
    if settings.r is not None:
        return per_axis("r", settings.r, shape)
    return tuple(math.ceil(4 * sigma) for sigma in per_axis("sigma", settings.sigma, shape))


def _size(shape: Shape) -> str:
    return "×".join(map(str, shape))


def _channels(count: int) -> str:
    return f"{count} channel" + "s" * (count != 1)


def _gaussian(settings: Settings, shape: Shape) -> Array:
    widths = zip(
        per_axis("sigma", settings.sigma, shape), half_bandwidths(settings, shape), strict=True
    )
    taps = [kernels.gaussian_taps(sigma, r) for sigma, r in widths]
    if math.prod(map(len, taps)) > MAX_PSF_SAMPLES:
        raise InputError(
            f"the Gaussian would be {_size(tuple(map(len, taps)))}, over the limit of "
            f"{MAX_PSF_SAMPLES:,} samples. Give a smaller sigma or r."
        )
    return kernels.outer(taps)[np.newaxis]


def _psf(psf: str | Array, shape: Shape) -> Array:
    """Return a PSF as (1 or channels, *space). A flat one blurs each plane of a volume alone."""
    if isinstance(psf, str):
        kind, _, arguments = psf.partition(":")
        draw = kernels.motion if kind == "motion" else kernels.disk
        kernel = draw(*map(float, arguments.split(",")))
    else:
        kernel = np.atleast_2d(psf)
    if kernel.ndim < len(shape):
        return kernel.reshape((1,) * (len(shape) - kernel.ndim) + kernel.shape)
    if kernel.ndim > len(shape) or kernel.shape[-1] not in (1, shape[0]):
        raise InputError(
            f"the PSF is {_size(kernel.shape)}, but the image is {_size(shape[1:])} with "
            f"{_channels(shape[0])}. Give a gray PSF or one per channel, "
            "or --axes ZYX for a volume."
        )
    return np.moveaxis(kernel, -1, 0)


def _mixing(matrix: Array | None, channels: int) -> Array | None:
    if matrix is not None and matrix.shape != (channels, channels):
        raise InputError(
            f"the image has {_channels(channels)}, but --cross-channel is {_size(matrix.shape)}. "
            f"Drop the option, or give a {channels}×{channels} matrix."
        )
    return matrix


def _factors(settings: Settings, shape: Shape, observed: bool) -> tuple[Array, Array]:
    if len(shape) != 3:
        raise InputError("h1 and h2 blur flat images only. Give a volume --sigma or --psf.")
    sides = (("h2", settings.h2, shape[1], "high"), ("h1", settings.h1, shape[2], "wide"))
    for name, matrix, size, extent in sides:
        if matrix.shape[0 if observed else 1] != size:
            raise InputError(
                f"{name} is {_size(matrix.shape)}, but the image is {size} pixels {extent}. "
                f"Give a matrix with {size} {'rows' if observed else 'columns'}: B = H2·X·H1ᵀ."
            )
    return settings.h2, settings.h1
