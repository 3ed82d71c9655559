"""An upper bound on a solve's memory, used to cut large frames into tiles."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Shape, is_rgb
from tvrestore.solver.krylov import basis_capacity
from tvrestore.solver.problem import grid_shape

# Empirical peaks, in arrays the size of X: for any solve, for each component of a split, and for
# the GKS, whose transforms run on a padded grid. tests/solver/test_memory.py checks the bound.
_BASE, _PER_COMPONENT, _PADDED = 13, 2.5, 8
_WEIGHTS = 6  # the IRLS weights, and the temporaries of updating them
_REFINED, _FEATURES = 20, 20  # the learned stage's frames, and its single-channel feature planes
_GUARDED = 4  # the first result and its check, which are held during the safeguard's second try
_STRIP_BYTES = 2**23  # the temporaries of one strip, which matter for a small frame


@dataclass(frozen=True)
class Footprint:
    """The options that determine a solve's memory, apart from the frame's shape."""

    blur: BlurModel
    dtype: np.dtype
    second_order: bool
    nonnegative: bool
    arnoldi_steps: int | None
    weighted: bool = False
    refined: bool = False
    guarded: bool = False

    def peak_bytes(self, observed: Shape) -> int:
        """Return a bound on what `minimise` allocates for such a frame, the frame included."""
        blur, grid = self.blur, grid_shape(observed, self.blur)
        axes, frame = len(grid) - 1, max(math.prod(grid), math.prod(observed)) * self.dtype.itemsize
        components = axes + self.nonnegative + self.second_order * math.comb(axes + 1, 2)
        frames = _BASE + _PER_COMPONENT * components + _WEIGHTS * self.weighted
        if self.refined:  # the learned stage starts after the ADM has freed its arrays
            frames = max(frames, _REFINED + _FEATURES / (3 if is_rgb(grid) else 1))
        frames += _GUARDED * self.guarded
        frames += min(_STRIP_BYTES / frame, 4)
        if blur.boundary != "open" or blur.mixing is not None:
            sizes = zip(grid[1:], blur.radius, strict=True)
            frames += _PADDED * math.prod(1 + (2 * r + 24) / size if r else 1 for size, r in sizes)
        if self.arnoldi_steps:
            capacity = basis_capacity(frame)
            frames += 2 * capacity + min(self.arnoldi_steps, capacity)
            frames += 3 * 8 * capacity**2 / frame  # R, and the copies made to solve with it
        return int(frames * frame)
