"""The search for a kernel, from a thumbnail, where any blur is small, up to the full size."""

import math

import numpy as np
from PIL import Image

from tvrestore.arrays import Array, Shape
from tvrestore.examine.blind.level import Level
from tvrestore.examine.blind.patch import Patch
from tvrestore.examine.blind.support import enlarged, pruned
from tvrestore.operators.kernels import centred

_THUMBNAIL = 36  # pixels along the shorter side, at least
_STEP = math.sqrt(2)


def search(patch: Patch, size: int | None) -> Array:
    """Return the patch's kernel. Its grid is `size` pixels square, or else grows as it needs."""
    coarsest = max(int(math.log(min(patch.gray.shape) / _THUMBNAIL, _STEP)), 0)
    variance = _noise_variance(patch.gray)
    kernel = np.ones((1, 1), np.float32)
    for depth in range(coarsest, -1, -1):
        scale = _STEP**-depth
        blurred = _shrunk(patch.gray, scale)
        least, most = 0, min(blurred.shape) // 6
        if size is not None:
            least = most = min(math.ceil(size // 2 * scale), 2 * most)
        kernel = enlarged(kernel, _STEP, least, most)
        usable = _usable(_shrunk(patch.highlights, scale) > 0.2, kernel.shape)
        level = Level(blurred, usable, variance * scale**2, kernel.shape)
        kernel = pruned(level.refine(kernel, _edge_costs(depth)), firmly=True)
    kernel = centred(enlarged(kernel, 1, least, most)[np.newaxis])[0].astype(float)
    return np.asarray(kernel / kernel.sum())


def _edge_costs(depth: int) -> list[float]:
    """Return the cost of an edge in each round: only bold edges at first, then finer ones.

    Coarse levels are cheap and settle the kernel's outline, so they get more rounds.
    """
    first = min(0.05 * 1.3**depth, 0.125)
    rounds = 5 if depth < 2 else 10
    return [first * 0.5 ** (i / (rounds - 1)) for i in range(rounds)]


def _noise_variance(gray: Array) -> float:
    """Measure white noise by a filter of norm 6 that passes next to nothing of a blurred scene."""
    finest = np.diff(np.diff(gray, 2, axis=0), 2, axis=1)
    return float(np.median(np.abs(finest)) / (6 * 0.6745)) ** 2


def _shrunk(image: Array, scale: float) -> Array:
    rows, columns = (round(size * scale) for size in image.shape)
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize((columns, rows)))


def _usable(highlights: Array, taps: Shape) -> Array:
    """Mark the pixels that are clear of the frame, and whose blur reaches no highlight.

    Where highlights are strewn everywhere, only they are left out.
    """
    from scipy.ndimage import maximum_filter

    spoilt = maximum_filter(highlights, taps)
    if spoilt.mean() > 0.5:
        spoilt = maximum_filter(highlights, 3)
    return np.pad(~spoilt[2:-2, 2:-2], 2)
