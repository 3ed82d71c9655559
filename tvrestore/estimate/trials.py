"""Fast trial restorations of a sample, used to compare weights and models."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.weight.penalties import heuristic_tuning
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.filters import box_mean, in_runs
from tvrestore.imageops.sample import Sample
from tvrestore.solver.problem import Model, minimise

_MAX_ITERATIONS = 40  # empirical


class Trial(NamedTuple):
    """A restored sample X, its reblurred image H(X), and the residual B − H(X)."""

    x: Array
    blurred: Array
    residual: Array
    iterations: int


@dataclass(frozen=True, eq=False)
class Trials:
    """A sample and its blur, on which trial restorations run."""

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
        """Return a copy with other values in the sample."""
        return replace(self, sample=replace(self.sample, values=values))

    def without(self, marked: Array) -> "Trials":
        """Return a copy with the `marked` samples masked."""
        return self.on(np.where(marked, np.nan, self.values))

    def masked_share(self, subset: "Trials") -> float:
        """Return the share of the unmasked samples that `subset` masks."""
        return float(1 - subset.sample.known_share / self.sample.known_share)

    def nominal_weight(self, model: Model, variance: float) -> float:
        """Return an empirical μ for white noise of this variance, good to a factor of two.

        For the L2 data term it is proportional to σ²·‖h‖ / contrast, for a kernel h.
        """
        stabilized = model.camera.stabilize_variance(self.values)
        edge_contrast = max(
            contrast(stabilized), 1e-3 * float(np.ptp(known(stabilized)) or self.span)
        )
        channels = 1 if model.coupling is None else 2.1 * math.sqrt(len(model.coupling))
        if model.fit == "l1":
            return 0.7 * self.blur.noise_gain() * math.sqrt(channels)
        mu = 1.8 * variance * self.blur.noise_gain() * channels / edge_contrast
        return mu if model.fit == "l2" else mu / (2 * self.brightness)

    def with_nominal_weight(self, model: Model, variance: float) -> Model:
        """Return `model` with μ set to `nominal_weight`."""
        return replace(model, mu=self.nominal_weight(model, variance))

    def without_highlights(self, saturation: float | None) -> "Trials":
        """Mask clipped areas, which converge slowly, and a margin if enough samples remain."""
        clipped = self.values >= (saturation or np.inf)
        highlights = in_runs(clipped).any(axis=0, keepdims=True).astype(float)
        if not highlights.any():
            return self
        radii = max(self.blur.radius, default=0), 2
        dilated = (self.without(box_mean(highlights, 2 * radius + 1) > 1e-9) for radius in radii)
        undilated = (
            self.without(clipped) if self.masked_share(self.without(clipped)) < 0.98 else self
        )
        return next((subset for subset in dilated if self.masked_share(subset) < 0.7), undilated)

    def solve(self, model: Model, iterations: int | None = None, *, max_iter: int = 0) -> Trial:
        """Restore the sample in exactly `iterations`, or else to a loose tol within `max_iter`."""
        tuning = heuristic_tuning(self.sample, self.blur, model)
        max_iter = max_iter or _MAX_ITERATIONS * (3 if model.camera.outliers else 1)
        tuning = replace(
            tuning, tol=0 if iterations else 2 * tuning.tol, max_iter=iterations or max_iter
        )
        blur = self.blur
        # If NaN surrounds the sample the boundary has no effect, and periodic is the fastest.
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
