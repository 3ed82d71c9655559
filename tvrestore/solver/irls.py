"""How much say each sample has in the fit, and how much an edge costs at each pixel.

Both follow from the capture and from X, so they are renewed as X improves, and then frozen. For
fixed weights the objective is convex.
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
from tvrestore.solver.adm import Stage
from tvrestore.solver.outliers import (
    DENSE_OUTLIER_SHARE,
    is_impossible,
    outlier_score,
    prefilter_outliers,
)
from tvrestore.solver.terms import AbsoluteFit, Fit, PoissonFit, SquaredFit, Term, Variation

_LAG = 0.3  # of H(X) behind a sound sample, in multiples of its local range
# Among many outliers the fit is L1 at first. Then it is squared, with a noise that starts at this
# share of the range and shrinks, so that X stays too smooth to follow them until they are known.
_L1_ITERATIONS, _CAUTIOUS_ITERATIONS, _FIRST_NOISE = 30, 42, 0.03
_L1_WEIGHT = 0.7  # times the blur's sharpness, is the μ that suits the L1 fit
# Penalties are divided by this much, for at most so long, until X grows by less than this share.
_SOFTNESS, _SOFT_ITERATIONS, _RISEN = 256.0, 90, 0.01
# That is worth it once X passes this many times the usual light, within bounds on the ceiling's.
_LAMP, _DIMMEST_LAMP, _SURE_LAMP = 20, 1.6, 6
_STARRY = 30  # or where the noise's variance is this many times the usual


class Weights(NamedTuple):
    """Each sample's `variance` over the noise's, and the `slope` on each pixel's differences."""

    variance: Array | None = None
    slope: Array | None = None
    kind: type[Fit] | None = None
    """The fit that `variance` is meant for, where that changes during the solve."""

    def put_on(self, term: Term) -> Term:
        """Return `term` with these weights. The L1 fit divides by the deviation."""
        if isinstance(term, Fit) and self.kind:
            return replace(self.kind(**vars(term)), variance=self.variance)
        if isinstance(term, Variation):
            return replace(term, slope=self.slope)
        if isinstance(term, AbsoluteFit) and self.variance is not None:
            return replace(term, variance=np.sqrt(self.variance))
        return replace(term, variance=self.variance) if isinstance(term, Fit) else term


@dataclass(frozen=True, eq=False)
class Reweighter:
    """Weighs the `light` that was observed, on the solver's grid and in multiples of `unit`."""

    camera: CameraModel
    light: Array
    unit: float
    uneven: bool
    """Whether the weights follow the slope. The Poisson fit has such weights built in."""
    coupled: bool
    smear: Operator | None
    """What carries the kernel's error from the scene to the samples."""
    stand_in: float | None
    """What the L1 fit is divided by while it stands in for the squared one, if it does."""
    suspects: Array | bool = True
    """The samples that may be outliers, where there are few."""

    def weigh(
        self, x: Array | None, hx: Array, iteration: int, lag: float | None = None
    ) -> Weights:
        """Return the weights for X and H(X). Before the first iteration, X may be unknown."""
        camera, variance, slope = self.camera, None, None
        noise = max(camera.noise / self.unit, 1e-12)
        if self.uneven:
            variance = 1 / np.square(camera.slope(hx * self.unit))
            if x is not None:
                level = box_mean(x.mean(axis=0, keepdims=True) if self.coupled else x, 3)
                slope = camera.slope(level * self.unit)
        if self.smear and x is not None:
            error = psf_error_variance(x, self.smear)
            variance = (1 if variance is None else variance) + (
                camera.psf_error / noise
            ) ** 2 * error
        if not camera.outliers:
            return Weights(variance, slope)
        sound, miss = 1 if variance is None else variance, self.light - hx
        if not self.stand_in:
            far = outlier_score(miss, hx, noise**2 * sound, _LAG if lag is None else lag)
            return Weights(sound * (1 + np.square(far) * self.suspects), slope)
        if iteration < _L1_ITERATIONS:
            return Weights(self.stand_in * np.sqrt(sound * np.ones_like(hx)), slope, AbsoluteFit)
        left = max(1 - (iteration - _L1_ITERATIONS) / _CAUTIOUS_ITERATIONS, 0)
        caution = max(_FIRST_NOISE * float(np.ptp(self.light)) / noise, 1) ** left
        far = outlier_score(miss, hx, (caution * noise) ** 2 * sound, 0.0)
        return Weights(sound * caution**2 * (1 + np.square(far)), slope, SquaredFit)


class Start(NamedTuple):
    """Where R starts, the first weights, and what renews them, if anything need."""

    r: Array
    weights: Weights = Weights()
    weigher: Reweighter | None = None


def first_weights(
    fit: Fit, r: Array, camera: CameraModel, blur: BlurModel, unit: float, mu: float, coupled: bool
) -> Start:
    """Weigh the samples by themselves. If none looks like an outlier, none is looked for later."""
    uneven = not camera.has_uniform_noise and not isinstance(fit, PoissonFit)
    smear = psf_error_operator(blur, r.shape) if camera.psf_error and blur.is_local else None
    stand_in = None
    if camera.outliers >= DENSE_OUTLIER_SHARE and isinstance(fit, SquaredFit):
        stand_in = _L1_WEIGHT * blur.noise_gain() * (1.9 if coupled else 1) / (mu / unit)
    weigher, lag = Reweighter(camera, fit.observed, unit, uneven, coupled, smear, stand_in), None
    if camera.outliers >= DENSE_OUTLIER_SHARE:
        r = separable_median(r)
    elif camera.outliers:
        guess, lag = prefilter_outliers(r, blur) or (r, 0.0)
        variance = np.square(max(camera.noise / unit, 1e-12) / camera.slope(guess * unit))
        suspect = outlier_score(r - guess, guess, variance, lag) > 1
        is_counted = camera.background is not None and camera.gain
        if is_counted and blur.is_local:
            suspect &= is_impossible(r, blur.psf_at())
        if fit.missing is not None:
            suspect &= ~fit.missing
        if suspect.any():
            r = np.where(suspect, guess, r)
            if is_counted:
                # H(X) is slow to reach a star, which would lose its say and never be reached.
                weigher = replace(weigher, suspects=dilate(suspect, 3))
        else:
            weigher = replace(weigher, camera=replace(camera, outliers=0.0))
    if not (uneven or smear or weigher.camera.outliers):
        return Start(r)
    level = box_mean(r, 3) if camera.gain and not weigher.camera.outliers else r
    return Start(
        r, weigher.weigh(r if blur.is_local else None, level, 0, 0.0 if lag else None), weigher
    )


def stages_for(fit: Fit, start: Start, tol: float) -> list[Stage]:
    """Return the stages in which the weights settle and highlights grow.

    Penalties that suit most of a picture are far too stiff for a lamp or a star, which would take
    hundreds of iterations to rise. So those are solved first, under soft ones.
    """
    weigher, stages = start.weigher, []
    rising = Stage(_SOFT_ITERATIONS, _SOFTNESS, _RISEN if tol else 0)
    settling = Stage(6, math.sqrt(_SOFTNESS))
    if weigher and weigher.stand_in:
        stages.append(Stage(_L1_ITERATIONS + _CAUTIOUS_ITERATIONS))
    if start.r.ndim > 3 and weigher and weigher.camera.background is not None:
        return stages or [Stage(18)]  # such a volume's penalties are soft throughout
    if weigher and weigher.uneven:
        middle, top = np.median(start.r[..., ::4, ::4]), start.r.max()
        slopes = weigher.camera.slope(weigher.unit * np.array([middle, top]))
        if (slopes[0] / slopes[1]) ** 2 > _STARRY and weigher.camera.gain:
            return [*stages, rising, settling]
    if fit.clipped is not None and in_runs(fit.clipped).any():
        ceiling, usual = float(fit.observed.max()), np.median(start.r[..., ::4, ::4])
        lamp = np.clip(_LAMP * usual, _DIMMEST_LAMP * ceiling, _SURE_LAMP * ceiling)
        rising = rising._replace(is_needed=lambda x: bool(x.max() > lamp))
        return [*(stages or [Stage(12)]), rising, settling]
    return stages or [Stage(12)] * bool(weigher)


def psf_error_operator(blur: BlurModel, grid: Shape) -> Operator:
    """Return the operator that carries a kernel's error from the scene to the samples."""
    return KernelBlur(np.abs(blur.psf_at()), boundary=blur.boundary).spatial(grid)


def psf_error_variance(x: Array, smear: Operator) -> Array:
    """Return the variance that a kernel with a doubt of 1 adds to each sample."""
    return np.asarray(np.maximum(smear.apply(np.square(x - box_mean(x, 7))), 0))
