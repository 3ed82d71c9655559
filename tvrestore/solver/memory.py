"""A bound on the memory that a solve takes, by which large frames are cut into tiles."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Shape, is_rgb
from tvrestore.solver.krylov import basis_capacity
from tvrestore.solver.problem import grid_shape

# Measured peaks, in arrays the size of X: for any solve, for each component of a split, and for
# the GKS, whose transforms run on a padded grid.
_ALWAYS, _PER_COMPONENT, _PADDED = 13, 2.5, 8
_WEIGHTS = 6  # with the temporaries of renewing them
_REFINED, _FEATURES = 20, 20  # the learned stage has these frames, and these planes of features
_STRIP_BYTES = 2**23  # the temporaries of one strip, which a small frame would not cover


@dataclass(frozen=True)
class Footprint:
    """All that the memory of a solve depends on, but the frame's shape. No weight is among it."""

    blur: BlurModel
    dtype: np.dtype
    second_order: bool
    nonnegative: bool
    arnoldi_steps: int | None
    weighted: bool = False
    refined: bool = False

    def peak_bytes(self, observed: Shape) -> int:
        """Return the most that `minimise` allocates for such a frame, the frame included."""
        blur, grid = self.blur, grid_shape(observed, self.blur)
        axes, frame = len(grid) - 1, max(math.prod(grid), math.prod(observed)) * self.dtype.itemsize
        components = axes + self.nonnegative + self.second_order * math.comb(axes + 1, 2)
        frames = _ALWAYS + _PER_COMPONENT * components + _WEIGHTS * self.weighted
        if self.refined:  # it begins when the ADM has let go of its arrays
            frames = max(frames, _REFINED + _FEATURES / (3 if is_rgb(grid) else 1))
        frames += min(_STRIP_BYTES / frame, 4)
        if blur.boundary != "open" or blur.mixing is not None:
            sizes = zip(grid[1:], blur.radius, strict=True)
            frames += _PADDED * math.prod(1 + (2 * r + 24) / size if r else 1 for size, r in sizes)
        if self.arnoldi_steps:
            capacity = basis_capacity(frame)
            frames += 2 * capacity + min(self.arnoldi_steps, capacity)
            frames += 3 * 8 * capacity**2 / frame  # R, and the copies that solving with it takes
        return int(frames * frame)
