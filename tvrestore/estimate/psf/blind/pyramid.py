"""Coarse-to-fine kernel estimation from the scene's edges. All schedules are empirical."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.blind.level import FitParameters, Level
from tvrestore.estimate.psf.blind.patch import Patch
from tvrestore.estimate.psf.blind.support import centred_on_mass, enlarged, pruned
from tvrestore.forward.kernels import rescaled
from tvrestore.imageops.arrays import Array, Shape

_STEP = math.sqrt(2)  # scale ratio between levels
# Pixels at the finest level; only the winning kernel is refitted at full size. Empirical.
_MAX_PIXELS = 420**2
# Minimum L0 weight in noise variances, so that noise gives no edges; empirical.
_MIN_WEIGHT = 8


@dataclass(frozen=True)
class PyramidSchedule:
    """The settings of one coarse-to-fine pass."""

    coarsest_side: int
    """Minimum length of the coarsest level's shorter side, in pixels."""
    weight_factor: float
    """A factor on the L0 weight."""
    growth: int
    """Pixels by which the kernel may grow at each level."""
    parameters: FitParameters


STRONG_EDGES = PyramidSchedule(36, 1.0, 5, FitParameters(whitening=0))
"""Strong edges only, from a level coarse enough to capture large shakes."""
FINE_EDGES = PyramidSchedule(90, 0.2, 10, FitParameters(prune_below=0.02))
"""For scenes with no edges at coarse scales, and for kernels with a faint tail."""
TEXT = PyramidSchedule(60, 0.5, 8, FitParameters(prune_below=0.025, intensity_prior=0.5))
"""For text, twigs and other thin strokes on a plain background."""


@dataclass(frozen=True)
class RefitSchedule:
    """The settings of a full-resolution refinement, in which the L0 weight falls geometrically."""

    first_weight: float
    last_weight: float
    iterations: int
    parameters: FitParameters
    may_grow: bool = True


REFIT_FINE = RefitSchedule(
    0.025, 0.006, 6, FitParameters(max_sum=1.45, prune_below=0.025, smoothing=0.3, edge_sigma=0.45)
)
"""Uses the finest edges, which give the most accurate kernel."""
REFIT_ROBUST = RefitSchedule(0.08, 0.025, 5, FitParameters(prune_below=0.04, smoothing=2))
"""For low-light images, which have few fine edges, and JPEGs, which have false ones."""
REFIT_TEXT = RefitSchedule(
    0.03,
    0.007,
    40,
    FitParameters(prune_below=0.03, smoothing=0.3, edge_sigma=0.3, intensity_prior=2),
)
"""For small text."""
REFIT_FIXED_SUPPORT = RefitSchedule(0.08, 0.025, 10, REFIT_ROBUST.parameters, may_grow=False)
"""Keeps the kernel inside the outline of a clipped light streak."""


def search(patch: Patch, schedule: PyramidSchedule, size: int | None) -> Array:
    """Estimate the patch's kernel coarse to fine, within `size` pixels if that is given."""
    coarsest = max(int(math.log(min(patch.gray.shape) / schedule.coarsest_side, _STEP)), 0)
    finest = min(max(math.ceil(math.log2(patch.gray.size / _MAX_PIXELS)), 0), coarsest)
    variance, kernel = (noise_level(patch.gray) or 0) ** 2, np.ones((1, 1), np.float32)
    for depth in range(coarsest, finest - 1, -1):
        scale = _STEP**-depth
        blurred = downscaled(patch.gray, scale)
        min_radius, max_radius = 0, min(blurred.shape) // 6
        if size is not None:
            min_radius = max_radius = min(math.ceil(size // 2 * scale), 2 * max_radius)
        kernel = enlarged(kernel, _STEP, schedule.growth, min_radius, max_radius)
        masked = _highlight_mask(downscaled(patch.highlights, scale) > 0.2, kernel.shape)
        level = Level(blurred, masked, variance * scale**2, kernel.shape)
        # Coarse levels are cheap and determine the support, so they get more iterations.
        iterations = 10 if blurred.size < _MAX_PIXELS / 2 else 5
        first = schedule.weight_factor * min(0.05 * 1.3**depth, 0.125)
        weights = _l0_weights(first, first / 2, iterations, level.variance)
        kernel = pruned(
            level.refine(kernel, weights, schedule.parameters),
            schedule.parameters.prune_below,
            strict=True,
        )
    return centred_on_mass(rescaled(kernel, _STEP**finest))


def refit(patch: Patch, kernel: Array, size: int | None, schedule: RefitSchedule) -> Array:
    """Refine a kernel at full resolution, with clipped regions masked."""
    max_radius = min(patch.gray.shape) // 3 if size is None else (size - 1) // 2
    start = enlarged(centred_on_mass(kernel), 1, 3, 0, max_radius)
    variance = (noise_level(patch.gray) or 0) ** 2
    level = Level(
        patch.gray, _highlight_mask(patch.highlights, kernel.shape), variance, start.shape
    )
    weights = _l0_weights(
        schedule.first_weight, schedule.last_weight, schedule.iterations, variance
    )
    # A wide kernel has small taps, which are more sensitive to noise.
    smoothing = min(max(0.012 / float(np.sum(kernel**2)), schedule.parameters.smoothing), 4)
    parameters = replace(schedule.parameters, smoothing=smoothing)
    return centred_on_mass(level.refine(start, weights, parameters, schedule.may_grow or start > 0))


def downscaled(image: Array, scale: float) -> Array:
    """Return the image with its sides multiplied by `scale`."""
    rows, columns = (round(size * scale) for size in image.shape)
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize((columns, rows)))


def _l0_weights(first: float, last: float, iterations: int, variance: float) -> Array:
    """Return the L0 weight of each iteration. It falls, to admit ever finer edges."""
    return np.asarray(np.maximum(np.geomspace(first, last, iterations), _MIN_WEIGHT * variance))


def _highlight_mask(highlights: Array, taps: Shape) -> Array:
    """Dilate the highlights by the kernel's size, or by less if that masks half the image."""
    from scipy.ndimage import maximum_filter

    for window in [size + 2 for size in taps], [size // 2 + 2 for size in taps], 5, 1:
        mask = maximum_filter(highlights, window)
        if mask.mean() < 0.5:
            break
    return np.asarray(mask)
