"""Outlier detection: a robust initial estimate, and the normalised residual that IRLS uses."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import (
    clip_to_neighbours,
    local_range,
    neighbour_sum,
    separable_median,
)

DENSE_OUTLIER_SHARE = 0.02
"""The fraction of outliers above which they are no longer isolated among inliers. Empirical."""

_HALF_WEIGHT_RESIDUAL = 5.0  # the residual, in σ, at which a sample's weight halves; empirical
_SHARPNESS_MARGIN = 1.3  # allows for a PSF that is slightly too wide; empirical
_MAX_PSF_DISTORTION = 2.5  # in local ranges; a larger tolerance would hide outliers; empirical


def prefilter_outliers(observed: Array, blur: BlurModel) -> tuple[Array, float] | None:
    """Return `observed` with isolated outliers filtered out, and the filter's edge tolerance.

    The tolerance bounds the filter's error at inliers, in multiples of the result's `local_range`.
    No real feature is sharper than the PSF, so the strongest rank filter that preserves the PSF is
    used. Return None if none does: outliers are then indistinguishable from point sources.
    """
    if not blur.is_local:
        return None
    kernel = blur.psf_at()
    point = np.pad(kernel, [(0, 0)] + [(4, 4)] * (kernel.ndim - 1))
    filters: list[Callable[[Array], Array]] = [
        separable_median,
        partial(separable_median, steps=(1,)),
        clip_to_neighbours,
    ]
    for smooth in filters:
        filtered = smooth(point)
        distortion = float(
            np.max(np.abs(point - filtered) / (local_range(filtered) + 0.03 * point.max()))
        )
        if distortion < _MAX_PSF_DISTORTION:
            return smooth(observed), 1.5 * distortion + 0.3  # allows for sub-pixel positions
    return None


def outlier_score(
    residual: Array, prediction: Array, variance: Array | float, edge_tolerance: float
) -> Array:
    """Return the squared normalised residual, allowing for noise and for model error at edges."""
    allowed = _HALF_WEIGHT_RESIDUAL**2 * variance + np.square(
        edge_tolerance * local_range(prediction)
    )
    return np.minimum(np.square(residual) / allowed, 1e3)


def is_unphysical(light: Array, kernel: Array) -> Array:
    """Mark the samples that are negative, or more sharply peaked than the PSF allows.

    Unlike a rank filter, this test does not flag stars in a crowded field.
    """
    point = np.pad(kernel, [(0, 0)] * (kernel.ndim - 2) + [(1, 1)] * 2)
    core = point > point.max() / 2
    max_ratio = np.max(point[core] / np.maximum(neighbour_sum(point)[core], 1e-3 * point.max()))
    return np.asarray((light < 0) | (light > _SHARPNESS_MARGIN * max_ratio * neighbour_sum(light)))


def sparse_outliers(observed: Array, blur: BlurModel, noise: float) -> Array:
    """Mark the samples that are sharper than the blur allows, if they are few.

    Many such samples are rather a sign that the blur is wrong, and none is marked.
    """
    guess, lag = prefilter_outliers(observed, blur) or (observed, 0.0)
    marked = outlier_score(observed - guess, guess, noise**2, lag) > 1
    return np.asarray(marked & (marked.mean() < DENSE_OUTLIER_SHARE / 2))
