"""From an observed frame, a blur and a model to terms, and from terms to the restored frame."""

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
from tvrestore.solver.adm import Callback, Outcome, Stage, adm
from tvrestore.solver.fused import FusedSystem, can_fuse
from tvrestore.solver.irls import Reweighter, first_weights, stages_for
from tvrestore.solver.krylov import GrowingGKS
from tvrestore.solver.splits import System, is_quadratic, objective
from tvrestore.solver.steps import fast_step
from tvrestore.solver.terms import FITS, Fit, NonNegative, Term, Variation

_RELAXATION = {"l1": 1.7, "l2": 1.8, "kl": 1.8}
# A small β undoes the blur sooner, and a large one then settles the edges.
_SOFT_START = Stage(7, softness=7.0, may_stop=True)
_CONSTRAINT_PENALTY = 5  # times β, under even weights; with others it would hold highlights back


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
    """Weighted axes across the channels, as rows. With them, all channels share one length."""
    weights: tuple[float, ...] | None = None
    """A factor on the differences along each axis."""
    camera: CameraModel = field(default_factory=CameraModel)
    """How B came from light. X is solved in light, with the weights that follow from it."""

    @property
    def has_lower_bound(self) -> bool:
        """Whether X is kept from going below zero, or below the background."""
        return self.nonnegative or self.camera.background is not None

    def has_terms_of(self, other: "Model") -> bool:
        """Say whether the same μ means the same in both models."""
        mine, theirs = (
            (m.fit, m.isotropic, m.second_order, m.coupling is None, m.camera.gain)
            for m in (self, other)
        )
        return mine == theirs


@dataclass(frozen=True)
class Tuning:
    """How the ADM runs. None of it changes the minimiser."""

    beta: float
    rho: float
    tol: float
    max_iter: int
    arnoldi_steps: int | None = None
    """The paper's m, which selects the paper's solver; None selects the fast one."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimiser as the solver holds it: `x` is light over `unit`, on the solver's grid."""

    x: Array
    unit: float
    observation: Observation
    model: Model
    fit: Fit
    """The data term, with its final weights."""
    outcome: Outcome

    def image(self, *, with_margin: bool = False) -> Array:
        """Return X in stored values; `with_margin`, also the scene past an open boundary."""
        seen, scene = _regions(self.observation.shape, self.observation.blur)
        window = (scene if with_margin else seen) or ()
        return self.model.camera.to_stored(self.x[:, *window] * self.unit)


def is_plain(model: Model, blur: BlurModel, *, complete: bool) -> bool:
    """Say whether this is plain L2: TV alone, and squares over a `complete` frame and all of X."""
    whole = complete and blur.boundary != "open" and model.camera.has_uniform_noise
    return whole and model.fit == "l2" and not model.second_order


def grid_shape(observed: Shape, blur: BlurModel) -> Shape:
    """Return the shape that X is solved on.

    Under the open boundary it takes in the blur's margin, and at least two more lines that
    no term charges for, so that opposite edges of the periodic grid don't pull on each other.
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

    `compiled` asks for the compiled loops, which give the same X.
    """
    observed, blur = observation.samples, observation.blur
    seen, _ = _regions(observed.shape, blur)
    keep_freed_memory(observed.nbytes)
    with using_threads(threads, observed.size), np.errstate(all="ignore"):  # `adm` checks X
        x, m = np.zeros(grid_shape(observed.shape, blur), observed.dtype), tuning.arnoldi_steps
        kind = FusedSystem if compiled and can_fuse(x) and not m else System
        system, stages, weigher, unit = _set_up(kind, observed, blur, model, tuning, x)

        def reweigh(x: Array, hx: Array | None, iteration: int) -> None:
            if weigher:
                hx = system.fit.operator.apply(x) if hx is None else hx
                system.replace_terms(weigher.weigh(x, hx, iteration).put_on)

        x, outcome = adm(
            system,
            partial(GrowingGKS, arnoldi_steps=m) if m else partial(fast_step, blur, model.coupling),
            x,
            watched=_watched(seen, sparsely=compiled and not model.camera.is_ideal),
            # Blown highlights go on changing where nobody sees it.
            ceiling=None if system.fit.clipped is None else float(system.fit.observed.max()),
            tol=tuning.tol,
            max_iter=tuning.max_iter,
            stages=stages,
            reweigh=reweigh,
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
    """Return the system with its first weights and penalties, what follows, and the unit of X."""
    is_paper, is_coupled = bool(tuning.arnoldi_steps), model.coupling is not None
    fit, r, unit = _fit(observed, blur, model, tuning, x.shape)
    start = first_weights(fit, r, model.camera, blur, unit, model.mu, is_coupled)
    fit = cast(Fit, start.weights.put_on(fit))

    stages = stages_for(fit, start, tuning.tol)
    plain = is_plain(model, blur, complete=fit.missing is None)
    if plain and is_quadratic(fit) and blur.is_local and not is_paper:
        stages = [_SOFT_START]
    softness = stages[0].softness if stages else 1.0
    if not is_quadratic(fit):
        fit = replace(fit, penalty=fit.penalty / softness)

    _, scene = _regions(observed.shape, blur)
    priors = map(start.weights.put_on, _priors(model, tuning.beta / softness, unit, blur, scene))
    system = kind(fit, list(priors), start.r, x, 1.0 if is_paper else _RELAXATION[model.fit])
    if blur.is_local and not (model.camera.is_ideal or is_paper):
        system.start_floor(start.r / blur.gain())
    return system, stages, start.weigher, unit


def _watched(seen: Window | None, *, sparsely: bool) -> Window:
    """Return where the change of X is measured. In a large tile, every third row tells enough."""
    first, *others = seen or (slice(None),)
    return (slice(None), slice(first.start, first.stop, 3 if sparsely else 1), *others)


def _unit(observed: Array) -> float:
    """Return a power of two to divide by, exactly, so that squares stay within float32."""
    peak = max(np.fmax.reduce(observed, axis=None), -np.fmin.reduce(observed, axis=None))
    return 2.0 ** round(math.log2(peak)) if 0 < peak < 1e-2 or peak > 1e2 else 1.0


def _regions(observed: Shape, blur: BlurModel) -> tuple[Window, Window] | tuple[None, None]:
    """Return where B, and the scene that it depends on, lie on an open boundary's grid."""
    if blur.boundary != "open":
        return None, None
    sizes = list(zip(observed[1:], blur.margin, strict=True))
    return tuple(slice(r, r + n) for n, r in sizes), tuple(slice(0, n + 2 * r) for n, r in sizes)


def _fit(
    observed: Array, blur: BlurModel, model: Model, tuning: Tuning, grid: Shape
) -> tuple[Fit, Array, float]:
    """Return the fit to B's light, where its variable R starts, and the unit of both."""
    seen, _ = _regions(observed.shape, blur)
    b, ceiling = model.camera.to_light(observed), model.camera.saturation

    def on_grid(marked: Array) -> Array | None:
        pads = [(part.start, n - part.stop) for part, n in zip(seen or (), grid[1:], strict=False)]
        return None if not marked.any() else np.pad(marked, [(0, 0), *pads]) if seen else marked

    unit, nan = _unit(b), np.isnan(b)
    missing, clipped = on_grid(nan), None if ceiling is None else on_grid(observed >= ceiling)
    b = b if unit == 1 else b / unit
    if missing is not None:
        b = fill_missing(b, nan)
    if model.fit == "kl":
        b = np.maximum(b, 0)
    r = separable_median(b) if model.fit == "l1" and not tuning.arnoldi_steps else b
    if seen:
        b, r = (edge_taper(part, grid, blur.margin) for part in (b, r))

    rho = tuning.rho if model.fit == "l2" else tuning.rho * unit
    if tuning.arnoldi_steps and model.fit == "l2" and not seen and missing is None:
        rho = 2.0  # which leaves the fit unsplit, as in Algorithm 1
    return FITS[model.fit](blur.operator(grid), rho, seen, b, missing, clipped), r, unit


def _priors(
    model: Model, beta: float, unit: float, blur: BlurModel, scene: Window | None
) -> list[Term]:
    """Return the terms that say what a likely X, divided by `unit`, looks like."""
    mu, beta = (model.mu / unit, beta) if model.fit == "l2" else (model.mu, beta * unit)

    def variation(differences: Operator, share: float, *, isotropic: bool) -> Variation:
        if model.coupling is not None:
            differences = Chain(ChannelMix(model.coupling), differences)
        coupled = model.coupling is not None
        return Variation(differences, share * beta, scene, share * mu, isotropic, coupled)

    gradient = Gradient(model.weights or (1.0,) * len(blur.radius), periodic=blur.periodic)
    terms: list[Term] = [variation(gradient, 1, isotropic=model.isotropic)]
    if model.second_order:
        terms.append(variation(Hessian(gradient), model.second_order, isotropic=True))
    if model.has_lower_bound:
        stiff = model.camera.has_uniform_noise and model.camera.saturation is None
        terms.append(NonNegative(Identity(), (_CONSTRAINT_PENALTY if stiff else 1) * beta, None))
    return terms
