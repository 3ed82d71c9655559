"""Samples that fit no blur: how far one must miss, and a first guess at its true value."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import _around, clip_to_neighbours, local_range, separable_median

DENSE_OUTLIER_SHARE = 0.02
"""The share of outliers from which they no longer stand alone among sound samples."""

BOUND = 5.0
"""The miss, in deviations of the noise, that costs a sample half its say."""

_SHARPER = 1.3  # than the kernel, which may be a little too wide
_MOST_LAG = 2.5  # a filter that takes more than this from a point of light would hide outliers too


def prefilter_outliers(observed: Array, blur: BlurModel) -> tuple[Array, float] | None:
    """Return `observed` without its lone samples, and the lag that this can cause in sound ones.

    The lag is in multiples of the guess's `local_range`. No scene is sharper than a point, whose
    image is the kernel, so the kernel is filtered too: the strongest filter that spares it is used.
    None means that even the mildest doesn't, and so outliers cannot be told from the scene.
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
        kept = smooth(point)
        lag = float(np.max(np.abs(point - kept) / (local_range(kept) + 0.03 * point.max())))
        if lag < _MOST_LAG:
            return smooth(observed), 1.5 * lag + 0.3  # a point may lie between the samples
    return None


def outlier_score(miss: Array, prediction: Array, variance: Array | float, lag: float) -> Array:
    """Return the squared `miss` over what noise of this variance and the prediction's lag allow."""
    allowed = BOUND**2 * variance + np.square(lag * local_range(prediction))
    return np.minimum(np.square(miss) / allowed, 1e3)


def is_impossible(light: Array, kernel: Array) -> Array:
    """Mark the samples that no light can give: darker than none, or sharper than a point is.

    A filter that spares one point may still erase a star among others, but this cannot mark it.
    """
    point = np.pad(kernel, [(0, 0)] * (kernel.ndim - 2) + [(1, 1)] * 2)
    core = point > point.max() / 2
    sharpest = np.max(point[core] / np.maximum(_around(point)[core], 1e-3 * point.max()))
    return np.asarray((light < 0) | (light > _SHARPER * sharpest * _around(light)))
