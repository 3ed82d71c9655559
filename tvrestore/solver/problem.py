"""Build the objective's terms from an observation and a model, and minimise their sum."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.imageops.bases import fast_size
from tvrestore.imageops.fill import edge_taper, fill_missing
from tvrestore.imageops.filters import separable_median
from tvrestore.imageops.strips import keep_freed_memory, using_threads
from tvrestore.operators.base import Chain, Identity, Operator
from tvrestore.operators.channels import ChannelMix
from tvrestore.operators.differences import Gradient, Hessian
from tvrestore.solver.adm import Callback, Outcome, adm
from tvrestore.solver.fused import FusedSystem, can_fuse
from tvrestore.solver.irls import Reweighter, initial_weights, plan_stages
from tvrestore.solver.krylov import GrowingGKS
from tvrestore.solver.schedule import Schedule, Stage
from tvrestore.solver.splits import System, is_quadratic, objective
from tvrestore.solver.steps import fast_step
from tvrestore.solver.terms import FITS, Fit, NonNegative, Term, Variation

_RELAXATION = {"l1": 1.7, "l2": 1.8, "kl": 1.8}  # ADMM's over-relaxation α; empirical
# A small β inverts the blur faster, and a large one then converges at the edges. Empirical.
_L2_CONTINUATION = Stage(7, penalty_divisor=7.0, may_stop=True)
# The penalty on X ≥ 0, in multiples of β; empirical. With signal-dependent noise or saturation it
# is β itself, as a higher one slows the convergence of highlights.
_CONSTRAINT_PENALTY = 5


@dataclass(frozen=True, eq=False)
class Model:
    """The objective fit(H(X) − B) + μ·(TV(X) + second_order·‖Hessian(X)‖)."""

    fit: str
    """l1, l2 or kl."""
    mu: float
    isotropic: bool = True
    second_order: float = 0.0
    nonnegative: bool = False
    coupling: Array | None = None
    """The colour transform of vectorial TV, one weighted axis per row; None for per-channel TV."""
    weights: tuple[float, ...] | None = None
    """A factor on the differences along each axis."""
    camera: CameraModel = field(default_factory=CameraModel)
    """Maps linear light to B. X is solved in linear light, with the IRLS weights it implies."""

    @property
    def has_lower_bound(self) -> bool:
        """Whether X is constrained to be at least zero, or at least the background."""
        return self.nonnegative or self.camera.background is not None

    def has_terms_of(self, other: "Model") -> bool:
        """Return whether both models have the same terms, so that their μ are comparable."""
        own, others = (
            (m.fit, m.isotropic, m.second_order, m.coupling is None, m.camera.gain)
            for m in (self, other)
        )
        return own == others


@dataclass(frozen=True)
class Tuning:
    """The ADM's penalties, stopping rule and X-step. None of them changes the minimiser."""

    beta: float
    rho: float
    tol: float
    max_iter: int
    arnoldi_steps: int | None = None
    """The paper's m. A number selects the paper's solver; None selects the fast one."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimiser in the solver's form: `x` is linear light over `unit`, on the solver's grid."""

    x: Array
    unit: float
    observation: Observation
    model: Model
    fit: Fit
    """The data term, with its final weights."""
    outcome: Outcome

    def image(self, *, with_margin: bool = False) -> Array:
        """Return X in stored values. `with_margin` includes the scene past an open boundary."""
        data_region, scene_region = _regions(self.observation.shape, self.observation.blur)
        window = (scene_region if with_margin else data_region) or ()
        return self.model.camera.to_stored(self.x[:, *window] * self.unit)

    def residual(self) -> Array:
        """Return B − H(X) in stored values: 0 where B is missing, or is clipped and reached."""
        camera, observed = self.model.camera, self.observation.samples
        seen, _ = _regions(observed.shape, self.observation.blur)
        predicted = camera.to_stored(self.fit.operator.apply(self.x)[:, *(seen or ())] * self.unit)
        residual = np.nan_to_num(observed - predicted, copy=False)
        if camera.saturation is not None:
            residual *= (observed < camera.saturation) | (residual > 0)
        return np.asarray(residual)


def is_plain(model: Model, blur: BlurModel, *, complete: bool) -> bool:
    """Return whether this is plain TV-L2: first order, uniform noise, and no unobserved data."""
    whole = complete and blur.boundary != "open" and model.camera.has_uniform_noise
    return whole and model.fit == "l2" and not model.second_order


def grid_shape(observed: Shape, blur: BlurModel) -> Shape:
    """Return the shape of the grid that X is solved on.

    The open boundary treats the scene around the frame as unknown (Almeida and Figueiredo, 2013).
    Its grid includes the blur's margin and at least two more lines that no term penalises, which
    decouple the opposite edges of the periodic grid.
    """
    if blur.boundary != "open":
        return blur.restored_shape(observed)
    sizes = zip(observed[1:], blur.margin, strict=True)
    return (observed[0], *(fast_size(size + 2 * r + 2) for size, r in sizes))


def minimise(
    observation: Observation,
    model: Model,
    tuning: Tuning,
    *,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
    compiled: bool = False,
) -> Solution:
    """Return the X that minimises the model's objective, in the precision of the samples.

    `compiled` selects the Numba loops, which give the same X up to rounding.
    """
    observed, blur = observation.samples, observation.blur
    data_region, _ = _regions(observed.shape, blur)
    keep_freed_memory(observed.nbytes)
    with using_threads(threads, observed.size), np.errstate(all="ignore"):  # `adm` checks X
        x, m = np.zeros(grid_shape(observed.shape, blur), observed.dtype), tuning.arnoldi_steps
        kind = FusedSystem if compiled and can_fuse(x) and not m else System
        system, stages, reweighter, unit = _set_up(kind, observed, blur, model, tuning, x)

        def reweight(x: Array, hx: Array | None, iteration: int) -> None:
            if reweighter:
                hx = system.fit.operator.apply(x) if hx is None else hx
                system.replace_terms(reweighter.weights(x, hx, iteration).apply_to)

        x, outcome = adm(
            system,
            partial(GrowingGKS, arnoldi_steps=m) if m else partial(fast_step, blur, model.coupling),
            x,
            monitored=_monitored_window(
                data_region, subsample=compiled and not model.camera.is_ideal
            ),
            # Ignore changes above the clipping level, which converge slowly and are invisible.
            ceiling=None if system.fit.clipped is None else float(system.fit.observed.max()),
            tol=tuning.tol,
            max_iter=tuning.max_iter,
            schedule=Schedule(stages, reweight),
            callback=callback,
            trace=trace,
        )
        system.release()
        x = np.maximum(x, 0) if model.has_lower_bound else x
        scale = unit**2 if model.fit == "l2" else unit
        outcome.objective = scale * objective(system.terms, x)
        outcome.objectives = [scale * value for value in outcome.objectives]
    return Solution(x, unit, observation, model, system.fit, outcome)


def _set_up(
    kind: type[System], observed: Array, blur: BlurModel, model: Model, tuning: Tuning, x: Array
) -> tuple[System, list[Stage], Reweighter | None, float]:
    """Return the initial system, the stages, the IRLS reweighter if any, and the unit of X."""
    is_paper, is_coupled = bool(tuning.arnoldi_steps), model.coupling is not None
    fit, r, unit = _data_term(observed, blur, model, tuning, x.shape)
    start = initial_weights(fit, r, model.camera, blur, unit, model.mu, is_coupled)
    fit = cast(Fit, start.weights.apply_to(fit))

    stages = plan_stages(fit, start, tuning.tol)
    plain = is_plain(model, blur, complete=fit.missing is None)
    if plain and is_quadratic(fit) and blur.is_local and not is_paper:
        stages = [_L2_CONTINUATION]
    divisor = stages[0].penalty_divisor if stages else 1.0
    if not is_quadratic(fit):
        fit = replace(fit, penalty=fit.penalty / divisor)

    _, scene_region = _regions(observed.shape, blur)
    regularisers = _regularisers(model, tuning.beta / divisor, unit, blur, scene_region)
    priors = map(start.weights.apply_to, regularisers)
    system = kind(fit, list(priors), start.r, x, 1.0 if is_paper else _RELAXATION[model.fit])
    if blur.is_local and not (model.camera.is_ideal or is_paper):
        system.warm_start_nonnegative(start.r / blur.gain())
    return system, stages, start.reweighter, unit


def _monitored_window(data_region: Window | None, *, subsample: bool) -> Window:
    """Return the window on which convergence is tested; `subsample` takes every third row."""
    first, *others = data_region or (slice(None),)
    return (slice(None), slice(first.start, first.stop, 3 if subsample else 1), *others)


def _scale_unit(observed: Array) -> float:
    """Return a power of two to divide the data by, so that their squares fit in float32."""
    peak = max(np.fmax.reduce(observed, axis=None), -np.fmin.reduce(observed, axis=None))
    return 2.0 ** round(math.log2(peak)) if 0 < peak < 1e-2 or peak > 1e2 else 1.0


def _regions(observed: Shape, blur: BlurModel) -> tuple[Window, Window] | tuple[None, None]:
    """Return the windows of B and of the scene that it depends on, on an open boundary's grid."""
    if blur.boundary != "open":
        return None, None
    sizes = list(zip(observed[1:], blur.margin, strict=True))
    return tuple(slice(r, r + n) for n, r in sizes), tuple(slice(0, n + 2 * r) for n, r in sizes)


def _data_term(
    observed: Array, blur: BlurModel, model: Model, tuning: Tuning, grid: Shape
) -> tuple[Fit, Array, float]:
    """Return the data term in linear light, its initial split variable R, and the unit of both."""
    data_region, _ = _regions(observed.shape, blur)
    b, ceiling = model.camera.to_light(observed), model.camera.saturation

    def on_grid(mask: Array) -> Array | None:
        pads = [
            (part.start, n - part.stop)
            for part, n in zip(data_region or (), grid[1:], strict=False)
        ]
        return None if not mask.any() else np.pad(mask, [(0, 0), *pads]) if data_region else mask

    unit, nan = _scale_unit(b), np.isnan(b)
    missing, clipped = on_grid(nan), None if ceiling is None else on_grid(observed >= ceiling)
    b = b if unit == 1 else b / unit
    if missing is not None:
        b = fill_missing(b, nan)
    if model.fit == "kl":
        b = np.maximum(b, 0)
    r = separable_median(b) if model.fit == "l1" and not tuning.arnoldi_steps else b
    if data_region:
        b, r = (edge_taper(part, grid, blur.margin) for part in (b, r))

    rho = tuning.rho if model.fit == "l2" else tuning.rho * unit
    if tuning.arnoldi_steps and model.fit == "l2" and not data_region and missing is None:
        rho = 2.0  # leaves the data term unsplit, as in Algorithm 1
    return FITS[model.fit](blur.operator(grid), rho, data_region, b, missing, clipped), r, unit


def _regularisers(
    model: Model, beta: float, unit: float, blur: BlurModel, scene_region: Window | None
) -> list[Term]:
    """Return the TV, Hessian and non-negativity terms, scaled for X over `unit`."""
    mu, beta = (model.mu / unit, beta) if model.fit == "l2" else (model.mu, beta * unit)

    def variation(differences: Operator, weight: float, *, isotropic: bool) -> Variation:
        if model.coupling is not None:
            differences = Chain(ChannelMix(model.coupling), differences)
        coupled = model.coupling is not None
        return Variation(differences, weight * beta, scene_region, weight * mu, isotropic, coupled)

    gradient = Gradient(model.weights or (1.0,) * len(blur.radius), periodic=blur.periodic)
    terms: list[Term] = [variation(gradient, 1, isotropic=model.isotropic)]
    if model.second_order:
        terms.append(variation(Hessian(gradient), model.second_order, isotropic=True))
    if model.has_lower_bound:
        is_uniform = model.camera.has_uniform_noise and model.camera.saturation is None
        terms.append(
            NonNegative(Identity(), (_CONSTRAINT_PENALTY if is_uniform else 1) * beta, None)
        )
    return terms
