"""A bound on the memory that a solve takes, by which large frames are cut into tiles."""

import math

import numpy as np

from tvrestore.arrays import Shape
from tvrestore.operators.blur import Blur
from tvrestore.solver.krylov import basis_capacity
from tvrestore.solver.problem import Model, Tuning, grid_shape

# Measured peaks, in arrays the size of X: for any solve, for each component of a split, and for
# the GKS, whose transforms run on a padded grid.
_ALWAYS, _PER_COMPONENT, _PADDED = 13, 2.5, 8
_STRIP_BYTES = 2**23  # the temporaries of one strip, which a small frame would not cover


def peak_bytes(observed: Shape, blur: Blur, model: Model, tuning: Tuning, dtype: np.dtype) -> int:
    """Return the most that `minimise` allocates for a frame of this shape, the frame included."""
    grid = grid_shape(observed, blur)
    axes, frame = len(grid) - 1, max(math.prod(grid), math.prod(observed)) * dtype.itemsize
    components = axes + model.nonnegative + (math.comb(axes + 1, 2) if model.second_order else 0)
    frames = _ALWAYS + _PER_COMPONENT * components
    frames += min(_STRIP_BYTES / frame, 4)
    if blur.boundary != "open" or blur.mixing is not None:
        sizes = zip(grid[1:], blur.radius, strict=True)
        frames += _PADDED * math.prod(1 + (2 * r + 24) / size if r else 1 for size, r in sizes)
    if tuning.arnoldi_steps:
        capacity = basis_capacity(frame)
        frames += 2 * capacity + min(tuning.arnoldi_steps, capacity)
        frames += 3 * 8 * capacity**2 / frame  # R, and the copies that solving with it takes
    return int(frames * frame)
