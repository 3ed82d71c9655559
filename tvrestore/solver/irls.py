"""How much say each sample has in the fit, and how much an edge costs at each pixel.

Both follow from the capture and from X, so they are renewed as X improves, and then frozen. For
fixed weights the objective is convex.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.forward.blur import Blur
from tvrestore.forward.camera import Capture
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import box_mean, in_runs, widened, without_impulses
from tvrestore.operators.base import Operator
from tvrestore.solver.adm import Stage
from tvrestore.solver.outliers import MANY, first_guess, is_impossible, surprise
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
class Weigher:
    """Weighs the `light` that was observed, on the solver's grid and in multiples of `unit`."""

    capture: Capture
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
        capture, variance, slope = self.capture, None, None
        noise = max(capture.noise / self.unit, 1e-12)
        if self.uneven:
            variance = 1 / np.square(capture.slope(hx * self.unit))
            if x is not None:
                level = box_mean(x.mean(axis=0, keepdims=True) if self.coupled else x, 3)
                slope = capture.slope(level * self.unit)
        if self.smear and x is not None:
            error = smeared_detail(x, self.smear)
            variance = (1 if variance is None else variance) + (capture.doubt / noise) ** 2 * error
        if not capture.outliers:
            return Weights(variance, slope)
        sound, miss = 1 if variance is None else variance, self.light - hx
        if not self.stand_in:
            far = surprise(miss, hx, noise**2 * sound, _LAG if lag is None else lag)
            return Weights(sound * (1 + np.square(far) * self.suspects), slope)
        if iteration < _L1_ITERATIONS:
            return Weights(self.stand_in * np.sqrt(sound * np.ones_like(hx)), slope, AbsoluteFit)
        left = max(1 - (iteration - _L1_ITERATIONS) / _CAUTIOUS_ITERATIONS, 0)
        caution = max(_FIRST_NOISE * float(np.ptp(self.light)) / noise, 1) ** left
        far = surprise(miss, hx, (caution * noise) ** 2 * sound, 0.0)
        return Weights(sound * caution**2 * (1 + np.square(far)), slope, SquaredFit)


class Start(NamedTuple):
    """Where R starts, the first weights, and what renews them, if anything need."""

    r: Array
    weights: Weights = Weights()
    weigher: Weigher | None = None


def first_weights(
    fit: Fit, r: Array, capture: Capture, blur: Blur, unit: float, mu: float, coupled: bool
) -> Start:
    """Weigh the samples by themselves. If none looks like an outlier, none is looked for later."""
    uneven = not capture.is_even and not isinstance(fit, PoissonFit)
    smear = smear_of(blur) if capture.doubt and blur.kernel is not None else None
    stand_in = None
    if capture.outliers >= MANY and isinstance(fit, SquaredFit):
        stand_in = _L1_WEIGHT * blur.sharpness() * (1.9 if coupled else 1) / (mu / unit)
    weigher, lag = Weigher(capture, fit.observed, unit, uneven, coupled, smear, stand_in), None
    if capture.outliers >= MANY:
        r = without_impulses(r)
    elif capture.outliers:
        guess, lag = first_guess(r, blur.kernel) or (r, 0.0)
        variance = np.square(max(capture.noise / unit, 1e-12) / capture.slope(guess * unit))
        suspect = surprise(r - guess, guess, variance, lag) > 1
        is_counted = capture.background is not None and capture.gain
        if is_counted and blur.kernel is not None:
            suspect &= is_impossible(r, blur.kernel)
        if fit.missing is not None:
            suspect &= ~fit.missing
        if suspect.any():
            r = np.where(suspect, guess, r)
            if is_counted:
                # H(X) is slow to reach a star, which would lose its say and never be reached.
                weigher = replace(weigher, suspects=widened(suspect, 3))
        else:
            weigher = replace(weigher, capture=replace(capture, outliers=0.0))
    if not (uneven or smear or weigher.capture.outliers):
        return Start(r)
    level = box_mean(r, 3) if capture.gain and not weigher.capture.outliers else r
    return Start(
        r, weigher.weigh(None if blur.factors else r, level, 0, 0.0 if lag else None), weigher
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
    if start.r.ndim > 3 and weigher and weigher.capture.background is not None:
        return stages or [Stage(18)]  # such a volume's penalties are soft throughout
    if weigher and weigher.uneven:
        middle, top = np.median(start.r[..., ::4, ::4]), start.r.max()
        slopes = weigher.capture.slope(weigher.unit * np.array([middle, top]))
        if (slopes[0] / slopes[1]) ** 2 > _STARRY and weigher.capture.gain:
            return [*stages, rising, settling]
    if fit.clipped is not None and in_runs(fit.clipped).any():
        ceiling, usual = float(fit.observed.max()), np.median(start.r[..., ::4, ::4])
        lamp = np.clip(_LAMP * usual, _DIMMEST_LAMP * ceiling, _SURE_LAMP * ceiling)
        rising = rising._replace(is_needed=lambda x: bool(x.max() > lamp))
        return [*(stages or [Stage(12)]), rising, settling]
    return stages or [Stage(12)] * bool(weigher)


def smear_of(blur: Blur) -> Operator:
    """Return the operator that carries a kernel's error from the scene to the samples."""
    assert blur.kernel is not None
    return Blur(np.abs(blur.kernel), blur.boundary).spatial()


def smeared_detail(x: Array, smear: Operator) -> Array:
    """Return the variance that a kernel with a doubt of 1 adds to each sample."""
    return np.asarray(np.maximum(smear.apply(np.square(x - box_mean(x, 7))), 0))
