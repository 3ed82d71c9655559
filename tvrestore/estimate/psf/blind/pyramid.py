"""The search for a kernel by the scene's edges, up from a thumbnail, where any blur is small."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from tvrestore.estimate.psf.blind.level import Level, Manner
from tvrestore.estimate.psf.blind.patch import Patch
from tvrestore.estimate.psf.blind.support import balanced, enlarged, pruned, rescaled
from tvrestore.imageops.arrays import Array, Shape

_STEP = math.sqrt(2)
_OUTLINE = 420**2  # pixels in the finest level of a search: only a winner is worth more
_ABOVE_NOISE = 8  # times the noise's variance: a cheaper edge would be drawn around noise


@dataclass(frozen=True)
class Route:
    """A way up from a `thumbnail`, whose shorter side has so many pixels at least."""

    thumbnail: int
    cost: float
    """A factor on the cost of an edge."""
    room: int
    """Pixels by which the kernel may grow at each level."""
    manner: Manner


BOLD = Route(36, 1.0, 5, Manner(whitening=0))
"""By the boldest edges, from so small a start that any shake is in reach."""
FINE = Route(90, 0.2, 10, Manner(haze=0.02))
"""For scenes that have no edges in a thumbnail, and for shakes with a faint tail."""
INKED = Route(60, 0.5, 8, Manner(haze=0.025, ink=0.5))
"""For print, twigs and all else that is thin marks on a plain ground."""


@dataclass(frozen=True)
class Refit:
    """A way to improve a kernel at full size, as the cost of an edge falls over so many rounds."""

    first_cost: float
    last_cost: float
    rounds: int
    manner: Manner
    may_grow: bool = True


CLOSELY = Refit(0.025, 0.006, 6, Manner(mass=1.45, haze=0.025, smoothing=0.3, softness=0.45))
"""By the finest edges, which give the truest kernel."""
CAUTIOUSLY = Refit(0.08, 0.025, 5, Manner(haze=0.04, smoothing=2))
"""For a night, which has too few fine edges, and a JPEG, which has false ones."""
BY_INK = Refit(0.03, 0.007, 40, Manner(haze=0.03, smoothing=0.3, softness=0.3, ink=2))
"""For small print."""
WITHIN = Refit(0.08, 0.025, 10, CAUTIOUSLY.manner, may_grow=False)
"""From the outline of a burnt streak, inside which the kernel must lie."""


def search(patch: Patch, route: Route, size: int | None) -> Array:
    """Return the outline of the patch's kernel, within `size` pixels if that is given."""
    coarsest = max(int(math.log(min(patch.gray.shape) / route.thumbnail, _STEP)), 0)
    finest = min(max(math.ceil(math.log2(patch.gray.size / _OUTLINE)), 0), coarsest)
    variance, kernel = noise_variance(patch.gray), np.ones((1, 1), np.float32)
    for depth in range(coarsest, finest - 1, -1):
        scale = _STEP**-depth
        blurred = shrunk(patch.gray, scale)
        least, most = 0, min(blurred.shape) // 6
        if size is not None:
            least = most = min(math.ceil(size // 2 * scale), 2 * most)
        kernel = enlarged(kernel, _STEP, route.room, least, most)
        hidden = _near(shrunk(patch.highlights, scale) > 0.2, kernel.shape)
        level = Level(blurred, hidden, variance * scale**2, kernel.shape)
        # Small levels are cheap and settle the outline, so they get more rounds.
        rounds = 10 if blurred.size < _OUTLINE / 2 else 5
        first = route.cost * min(0.05 * 1.3**depth, 0.125)
        costs = _costs(first, first / 2, rounds, level.variance)
        kernel = pruned(level.refine(kernel, costs, route.manner), route.manner.haze, firmly=True)
    return balanced(rescaled(kernel, _STEP**finest))


def refit(patch: Patch, kernel: Array, size: int | None, way: Refit) -> Array:
    """Fit a kernel at full size to the scene that it restores, away from what is clipped."""
    reach = min(patch.gray.shape) // 3 if size is None else (size - 1) // 2
    start = enlarged(balanced(kernel), 1, 3, 0, reach)
    variance = noise_variance(patch.gray)
    level = Level(patch.gray, _near(patch.highlights, kernel.shape), variance, start.shape)
    costs = _costs(way.first_cost, way.last_cost, way.rounds, variance)
    # A wide kernel has faint taps, which noise roughens more easily.
    smoothing = min(max(0.012 / float(np.sum(kernel**2)), way.manner.smoothing), 4)
    manner = replace(way.manner, smoothing=smoothing)
    return balanced(level.refine(start, costs, manner, way.may_grow or start > 0))


def noise_variance(gray: Array) -> float:
    """Measure white noise by a filter of norm 6 that passes next to nothing of a blurred scene."""
    finest = np.diff(np.diff(gray, 2, axis=0), 2, axis=1)
    return float(np.median(np.abs(finest)) / (6 * 0.6745)) ** 2


def shrunk(image: Array, scale: float) -> Array:
    """Return the image with its sides multiplied by `scale`."""
    rows, columns = (round(size * scale) for size in image.shape)
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize((columns, rows)))


def _costs(first: float, last: float, rounds: int, variance: float) -> Array:
    """Return the cost of an edge in each round: only bold edges at first, then finer ones."""
    return np.asarray(np.maximum(np.geomspace(first, last, rounds), _ABOVE_NOISE * variance))


def _near(highlights: Array, taps: Shape) -> Array:
    """Mark all that a highlight's blur may reach or, if they are strewn everywhere, only them."""
    from scipy.ndimage import maximum_filter

    for reach in [size + 2 for size in taps], [size // 2 + 2 for size in taps], 5, 1:
        spoilt = maximum_filter(highlights, reach)
        if spoilt.mean() < 0.5:
            break
    return np.asarray(spoilt)
