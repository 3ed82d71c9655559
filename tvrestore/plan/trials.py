"""Quick restorations of a sample, by which weights are compared."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.arrays import Array
from tvrestore.examine.sample import Sample, known
from tvrestore.operators.blur import Blur
from tvrestore.plan.penalties import choose_tuning
from tvrestore.solver.problem import Model, minimise

_MOST_ITERATIONS = 40


class Trial(NamedTuple):
    """A restored sample X, and what it leaves unexplained: B − H(X)."""

    x: Array
    residual: Array
    iterations: int


@dataclass(frozen=True, eq=False)
class Trials:
    """A sample and its blur, to try models on."""

    sample: Sample
    blur: Blur
    masked: bool = False
    """Whether the sample's impulses have been left out."""

    @property
    def values(self) -> Array:
        """The observed sample B."""
        return self.sample.values

    @functools.cached_property
    def span(self) -> float:
        """The range of B, kept above zero."""
        return float(np.ptp(known(self.values)) or np.nanmax(np.abs(self.values)) or 1)

    @functools.cached_property
    def brightness(self) -> float:
        """The mean of B, kept above zero."""
        return max(float(np.nanmean(self.values)), 1e-3 * self.span)

    def on(self, values: Array) -> "Trials":
        """Return these trials with other values in the sample."""
        return replace(self, sample=replace(self.sample, values=values))

    def solve(self, model: Model, iterations: int | None = None) -> Trial:
        """Restore the sample roughly, or for exactly this many `iterations`."""
        tuning = choose_tuning(self.sample, self.blur, model)
        tol = 0 if iterations else 2 * tuning.tol
        tuning = replace(tuning, tol=tol, max_iter=iterations or _MOST_ITERATIONS)
        blur = self.blur.within(self.values.shape)
        # Where NaN lies all round the sample, the boundary is never felt, and this one is fastest.
        if all(np.isnan(self.values.take(0, axis)).all() for axis in range(1, self.values.ndim)):
            blur = replace(blur, boundary="periodic") if blur.kernel is not None else blur
        x, outcome = minimise(self.values.astype(np.float32), blur, model, tuning, margin=True)
        blurred = blur.operator().apply(x)
        if blur.boundary == "open":
            inner = (..., *(slice(r, -r or None) for r in blur.margin))
            x, blurred = x[inner], blurred[inner]
        return Trial(x.astype(float), self.values - blurred, outcome.iterations)
