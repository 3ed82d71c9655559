"""Quick restorations of a sample, by which weights are compared."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.weight.penalties import choose_tuning
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.filters import box_mean, in_runs
from tvrestore.imageops.sample import Sample
from tvrestore.solver.problem import Model, minimise

_MOST_ITERATIONS = 40


class Trial(NamedTuple):
    """A restored sample X, and what it leaves unexplained: B − H(X)."""

    x: Array
    blurred: Array
    residual: Array
    iterations: int


@dataclass(frozen=True, eq=False)
class Trials:
    """A sample and its blur, to try models on."""

    sample: Sample
    blur: BlurModel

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

    def without(self, marked: Array) -> "Trials":
        """Return these trials with the marked samples missing."""
        return self.on(np.where(marked, np.nan, self.values))

    def share_left_out(self, fewer: "Trials") -> float:
        """Return the share of these samples that is missing from `fewer`."""
        return float(1 - fewer.sample.known_share / self.sample.known_share)

    def usual_weight(self, model: Model, variance: float) -> float:
        """Return the μ that suits white noise of this variance, give or take a factor of two."""
        even = model.camera.stabilize_variance(self.values)
        edges = max(contrast(even), 1e-3 * float(np.ptp(known(even)) or self.span))
        channels = 1 if model.coupling is None else 2.1 * math.sqrt(len(model.coupling))
        if model.fit == "l1":
            return 0.7 * self.blur.noise_gain() * math.sqrt(channels)
        mu = 1.8 * variance * self.blur.noise_gain() * channels / edges
        return mu if model.fit == "l2" else mu / (2 * self.brightness)

    def with_usual_weight(self, model: Model, variance: float) -> Model:
        """Return `model` with that μ."""
        return replace(model, mu=self.usual_weight(model, variance))

    def without_highlights(self, saturation: float | None) -> "Trials":
        """Leave out blown areas, and as much around them as can be spared. They settle slowly."""
        clipped = self.values >= (saturation or np.inf)
        blown = in_runs(clipped).any(axis=0, keepdims=True).astype(float)
        if not blown.any():
            return self
        reaches = max(self.blur.radius, default=0), 2
        wide = (self.without(box_mean(blown, 2 * reach + 1) > 1e-9) for reach in reaches)
        bare = self.without(clipped) if self.share_left_out(self.without(clipped)) < 0.98 else self
        return next((fewer for fewer in wide if self.share_left_out(fewer) < 0.7), bare)

    def solve(self, model: Model, iterations: int | None = None, *, most: int = 0) -> Trial:
        """Restore the sample for exactly so many `iterations`, or roughly in the `most`."""
        tuning = choose_tuning(self.sample, self.blur, model)
        most = most or _MOST_ITERATIONS * (3 if model.camera.outliers else 1)
        tuning = replace(
            tuning, tol=0 if iterations else 2 * tuning.tol, max_iter=iterations or most
        )
        blur = self.blur
        # Where NaN lies all round the sample, the boundary is never felt, and this one is fastest.
        if all(np.isnan(self.values.take(0, axis)).all() for axis in range(1, self.values.ndim)):
            blur = replace(blur, boundary="periodic") if blur.is_local else blur
        observation = Observation(self.values.astype(np.float32), blur, self.sample.origin)
        solution, blur = minimise(observation, model, tuning), observation.blur
        x = solution.image(with_margin=True)
        blurred = model.camera.to_stored(blur.operator(x.shape).apply(model.camera.to_light(x)))
        if blur.boundary == "open":
            inner = (..., *(slice(r, -r or None) for r in blur.margin))
            x, blurred = x[inner], blurred[inner]
        return Trial(x.astype(float), blurred, self.values - blurred, solution.outcome.iterations)
