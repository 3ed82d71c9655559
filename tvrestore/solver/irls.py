"""Iteratively reweighted least squares (IRLS): per-sample weights for the data term and for TV.

The weights model signal-dependent noise, PSF error and outliers. They depend on X, so they are
updated during the first iterations and then frozen. For fixed weights the objective is convex.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.forward.blur import BlurModel, KernelBlur
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.filters import box_mean, dilate, in_runs, separable_median
from tvrestore.operators.base import Operator
from tvrestore.solver.outliers import (
    DENSE_OUTLIER_SHARE,
    is_unphysical,
    outlier_score,
    prefilter_outliers,
)
from tvrestore.solver.schedule import Stage
from tvrestore.solver.terms import AbsoluteFit, Fit, PoissonFit, SquaredFit, Term, Variation

# All these constants are empirical.
_EDGE_TOLERANCE = 0.3  # the error allowed in H(X) at an inlier, in multiples of its local range
# Dense outliers need graduated non-convexity: first an L1 fit, then a reweighted L2 fit whose σ is
# annealed from this fraction of the data's range to the true noise. X thus stays too smooth to fit
# the outliers until they have been identified.
_L1_ITERATIONS, _ANNEALING_ITERATIONS, _INITIAL_NOISE = 30, 42, 0.03
_L1_WEIGHT = 0.7  # μ for that L1 fit, in multiples of the blur's noise gain
# The continuation stage for highlights: its `penalty_divisor`, `max_iter` and `tol`.
_PENALTY_DIVISOR, _HIGHLIGHT_ITERATIONS, _HIGHLIGHT_TOL = 256.0, 90, 0.01
# It runs if max(X) exceeds this multiple of the median, bounded by multiples of the clipping level,
_HIGHLIGHT_OVER_MEDIAN, _MIN_OVER_CEILING, _MAX_OVER_CEILING = 20, 1.6, 6
# or if the noise variance at the peak is this many times that at the median, as in a star field.
_STAR_VARIANCE_RATIO = 30


class Weights(NamedTuple):
    """IRLS weights: each sample's `variance` over σ², and each pixel's TV weight `slope`."""

    variance: Array | None = None
    slope: Array | None = None
    kind: type[Fit] | None = None
    """The type of data term that `variance` applies to, if that changes during the solve."""

    def apply_to(self, term: Term) -> Term:
        """Return `term` with these weights. An L1 fit is divided by the standard deviation."""
        if isinstance(term, Fit) and self.kind:
            return replace(self.kind(**vars(term)), variance=self.variance)
        if isinstance(term, Variation):
            return replace(term, pixel_weights=self.slope)
        if isinstance(term, AbsoluteFit) and self.variance is not None:
            return replace(term, variance=np.sqrt(self.variance))
        return replace(term, variance=self.variance) if isinstance(term, Fit) else term


@dataclass(frozen=True, eq=False)
class Reweighter:
    """Computes IRLS weights for the observed `light`, given on the solver's grid over `unit`."""

    camera: CameraModel
    light: Array
    unit: float
    signal_dependent: bool
    """Whether to weight by `CameraModel.slope`. The Poisson fit has such weights built in."""
    coupled: bool
    error_operator: Operator | None
    """The `psf_error_operator`, if PSF error is modelled."""
    l1_divisor: float | None
    """The divisor of the L1 fit that replaces the L2 fit at first, if outliers are dense."""
    candidates: Array | bool = True
    """A mask of the samples that may be down-weighted, if outliers are sparse."""

    def weights(
        self, x: Array | None, hx: Array, iteration: int, edge_tolerance: float | None = None
    ) -> Weights:
        """Return the weights for X and H(X). X may be None before the first iteration."""
        camera, variance, slope = self.camera, None, None
        noise = max(camera.noise / self.unit, 1e-12)
        if self.signal_dependent:
            variance = 1 / np.square(camera.slope(hx * self.unit))
            if x is not None:
                level = box_mean(x.mean(axis=0, keepdims=True) if self.coupled else x, 3)
                slope = camera.slope(level * self.unit)
        if self.error_operator and x is not None:
            error = (camera.psf_error / noise) ** 2 * psf_error_variance(x, self.error_operator)
            variance = (1 if variance is None else variance) + error
        if not camera.outliers:
            return Weights(variance, slope)
        inlier_variance, residual = 1 if variance is None else variance, self.light - hx
        if not self.l1_divisor:
            tolerance = _EDGE_TOLERANCE if edge_tolerance is None else edge_tolerance
            score = outlier_score(residual, hx, noise**2 * inlier_variance, tolerance)
            return Weights(inlier_variance * (1 + np.square(score) * self.candidates), slope)
        if iteration < _L1_ITERATIONS:
            return Weights(
                self.l1_divisor * np.sqrt(inlier_variance * np.ones_like(hx)), slope, AbsoluteFit
            )
        remaining = max(1 - (iteration - _L1_ITERATIONS) / _ANNEALING_ITERATIONS, 0)
        inflation = max(_INITIAL_NOISE * float(np.ptp(self.light)) / noise, 1) ** remaining
        score = outlier_score(residual, hx, (inflation * noise) ** 2 * inlier_variance, 0.0)
        return Weights(inlier_variance * inflation**2 * (1 + np.square(score)), slope, SquaredFit)


class InitialState(NamedTuple):
    """The initial split variable R, the initial weights, and their `Reweighter` if any."""

    r: Array
    weights: Weights = Weights()
    reweighter: Reweighter | None = None


def initial_weights(
    fit: Fit, r: Array, camera: CameraModel, blur: BlurModel, unit: float, mu: float, coupled: bool
) -> InitialState:
    """Compute weights from the data alone. With no outlier candidates, rejection is turned off."""
    signal_dependent = not camera.has_uniform_noise and not isinstance(fit, PoissonFit)
    error_operator = (
        psf_error_operator(blur, r.shape) if camera.psf_error and blur.is_local else None
    )
    l1_divisor = None
    if camera.outliers >= DENSE_OUTLIER_SHARE and isinstance(fit, SquaredFit):
        l1_divisor = _L1_WEIGHT * blur.noise_gain() * (1.9 if coupled else 1) / (mu / unit)
    reweighter = Reweighter(
        camera, fit.observed, unit, signal_dependent, coupled, error_operator, l1_divisor
    )
    edge_tolerance = None
    if camera.outliers >= DENSE_OUTLIER_SHARE:
        r = separable_median(r)
    elif camera.outliers:
        filtered, edge_tolerance = prefilter_outliers(r, blur) or (r, 0.0)
        variance = np.square(max(camera.noise / unit, 1e-12) / camera.slope(filtered * unit))
        candidates = outlier_score(r - filtered, filtered, variance, edge_tolerance) > 1
        has_shot_noise = camera.background is not None and camera.gain
        if has_shot_noise and blur.is_local:
            candidates &= is_unphysical(r, blur.psf_at())
        if fit.missing is not None:
            candidates &= ~fit.missing
        if candidates.any():
            r = np.where(candidates, filtered, r)
            if has_shot_noise:
                # H(X) converges slowly at a star, which would be rejected as an outlier for good.
                reweighter = replace(reweighter, candidates=dilate(candidates, 3))
        else:
            reweighter = replace(reweighter, camera=replace(camera, outliers=0.0))
    if not (signal_dependent or error_operator or reweighter.camera.outliers):
        return InitialState(r)
    level = box_mean(r, 3) if camera.gain and not reweighter.camera.outliers else r
    x = r if blur.is_local else None
    weights = reweighter.weights(x, level, 0, 0.0 if edge_tolerance else None)
    return InitialState(r, weights, reweighter)


def plan_stages(fit: Fit, start: InitialState, tol: float) -> list[Stage]:
    """Return the stages of reweighting and penalty continuation for this problem.

    Penalties that suit most of an image are far too high for a saturated highlight or a star, which
    would take hundreds of iterations to converge. Those are recovered first, under low penalties.
    """
    reweighter, stages = start.reweighter, []
    highlights = Stage(_HIGHLIGHT_ITERATIONS, _PENALTY_DIVISOR, _HIGHLIGHT_TOL if tol else 0)
    transition = Stage(6, math.sqrt(_PENALTY_DIVISOR))
    if reweighter and reweighter.l1_divisor:
        stages.append(Stage(_L1_ITERATIONS + _ANNEALING_ITERATIONS))
    if start.r.ndim > 3 and reweighter and reweighter.camera.background is not None:
        return stages or [Stage(18)]  # such a volume has low penalties throughout
    if reweighter and reweighter.signal_dependent:
        median, peak = np.median(start.r[..., ::4, ::4]), start.r.max()
        slopes = reweighter.camera.slope(reweighter.unit * np.array([median, peak]))
        if (slopes[0] / slopes[1]) ** 2 > _STAR_VARIANCE_RATIO and reweighter.camera.gain:
            return [*stages, highlights, transition]
    if fit.clipped is not None and in_runs(fit.clipped).any():
        ceiling, median = float(fit.observed.max()), np.median(start.r[..., ::4, ::4])
        threshold = np.clip(
            _HIGHLIGHT_OVER_MEDIAN * median,
            _MIN_OVER_CEILING * ceiling,
            _MAX_OVER_CEILING * ceiling,
        )
        highlights = highlights._replace(is_needed=lambda x: bool(x.max() > threshold))
        return [*(stages or [Stage(12)]), highlights, transition]
    return stages or [Stage(12)] * bool(reweighter)


def psf_error_operator(blur: BlurModel, grid: Shape) -> Operator:
    """Return convolution with |PSF|, which propagates PSF error from the scene to the samples."""
    return KernelBlur(np.abs(blur.psf_at()), boundary=blur.boundary).spatial(grid)


def psf_error_variance(x: Array, error_operator: Operator) -> Array:
    """Return the variance that a `psf_error` of 1 adds to each sample: |PSF| ∗ highpass(X)²."""
    return np.asarray(np.maximum(error_operator.apply(np.square(x - box_mean(x, 7))), 0))
