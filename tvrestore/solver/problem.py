"""From an observed frame, a blur and a model to terms, and from terms to the restored frame."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array, Shape, Window
from tvrestore.operators.base import Chain, Identity, Operator
from tvrestore.operators.bases import fast_size
from tvrestore.operators.blur import Blur
from tvrestore.operators.channels import ChannelMix
from tvrestore.operators.differences import Gradient, Hessian
from tvrestore.solver.adm import Callback, Outcome, adm
from tvrestore.solver.fill import bridge, fill_missing
from tvrestore.solver.krylov import GrowingGKS
from tvrestore.solver.splits import System, objective
from tvrestore.solver.steps import fast_step
from tvrestore.solver.strips import using_threads
from tvrestore.solver.terms import FITS, NonNegative, Term, Variation

RELAXATION = 1.8
SECOND = 1.0
NONNEG = 1.0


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


@dataclass(frozen=True)
class Tuning:
    """How the ADM runs. None of it changes the minimiser."""

    beta: float
    rho: float
    tol: float
    max_iter: int
    arnoldi_steps: int | None = None
    """The paper's m, which selects the paper's solver; None selects the fast one."""


def grid_shape(observed: Shape, blur: Blur) -> Shape:
    """Return the shape that X is solved on.

    Under the open boundary it takes in all that the blur reaches, and at least two more lines that
    no term charges for, so that opposite edges of the periodic grid don't pull on each other.
    """
    if blur.boundary != "open":
        return blur.restored_shape(observed)
    sizes = zip(observed[1:], blur.radius, strict=True)
    return (observed[0], *(fast_size(size + 2 * r + 2) for size, r in sizes))


def minimise(
    observed: Array,
    blur: Blur,
    model: Model,
    tuning: Tuning,
    *,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
    margin: bool = False,
) -> tuple[Array, Outcome]:
    """Return the X that minimises the model's objective, in the precision of `observed`.

    NaN samples are left out of the fit. With `margin`, an open boundary's X keeps the scene that
    was found past the frame, `blur.radius` wide.
    """
    with using_threads(threads, observed.size):
        unit = _unit(observed)
        terms = _terms(observed, blur, model, tuning, unit)
        x = np.zeros(grid_shape(observed.shape, blur), observed.dtype)
        system, m = System(terms, x), tuning.arnoldi_steps
        x, outcome = adm(
            system,
            GrowingGKS(system, x, m) if m else fast_step(system, blur, model.coupling, x),
            x,
            relaxation=1.0 if m else RELAXATION,
            tol=tuning.tol,
            max_iter=tuning.max_iter,
            callback=callback,
            trace=trace,
        )
        del system
        if model.nonnegative:
            x = np.maximum(x, 0)
        scale = unit**2 if model.fit == "l2" else unit
        outcome.objective = scale * objective(terms, x)
        outcome.objectives = [scale * value for value in outcome.objectives]
    seen, scene = _regions(observed.shape, blur)
    return x[(..., *((scene if margin else seen) or ()))] * unit, outcome


def _unit(observed: Array) -> float:
    """Return a power of two to divide by, exactly, so that squares stay within float32."""
    peak = max(np.fmax.reduce(observed, axis=None), -np.fmin.reduce(observed, axis=None))
    return 2.0 ** round(math.log2(peak)) if 0 < peak < 1e-2 or peak > 1e2 else 1.0


def _regions(observed: Shape, blur: Blur) -> tuple[Window, Window] | tuple[None, None]:
    """Return where B, and the scene that it depends on, lie on an open boundary's grid."""
    if blur.boundary != "open":
        return None, None
    sizes = list(zip(observed[1:], blur.radius, strict=True))
    return tuple(slice(r, r + n) for n, r in sizes), tuple(slice(0, n + 2 * r) for n, r in sizes)


def _terms(observed: Array, blur: Blur, model: Model, tuning: Tuning, unit: float) -> list[Term]:
    """Return the fit, then the regularisers, for the problem in which B is divided by `unit`."""
    if model.fit == "l2":
        mu, beta, rho = model.mu / unit, tuning.beta, tuning.rho
    else:
        mu, beta, rho = model.mu, tuning.beta * unit, tuning.rho * unit
    seen, scene = _regions(observed.shape, blur)
    b, missing = _prepared(observed if unit == 1 else observed / unit, blur, model)
    terms: list[Term] = [FITS[model.fit](blur.operator(), rho, seen, b, missing)]

    def across_channels(operator: Operator) -> Operator:
        return operator if model.coupling is None else Chain(ChannelMix(model.coupling), operator)

    coupled = model.coupling is not None
    gradient = Gradient(model.weights or (1.0,) * (b.ndim - 1), periodic=blur.periodic)
    terms.append(Variation(across_channels(gradient), beta, scene, mu, model.isotropic, coupled))
    if model.second_order:
        hessian, weight = across_channels(Hessian(gradient)), mu * model.second_order
        penalty = SECOND * beta * model.second_order
        terms.append(Variation(hessian, penalty, scene, weight, True, coupled))
    if model.nonnegative:
        terms.append(NonNegative(Identity(), NONNEG * beta, None))
    return terms


def _prepared(b: Array, blur: Blur, model: Model) -> tuple[Array, Array | None]:
    """Return B on the solver's grid with no NaN left in it, and which samples were NaN."""
    missing: Array | None = np.isnan(b)
    if missing is not None and missing.any():
        b = fill_missing(b, missing)
    else:
        missing = None
    if model.fit == "kl":
        b = np.maximum(b, 0)
    if blur.boundary == "open":
        grid = grid_shape(b.shape, blur)
        if missing is not None:
            sizes = zip(grid, b.shape, (0, *blur.radius), strict=True)
            missing = np.pad(missing, [(r, total - size - r) for total, size, r in sizes])
        b = bridge(b, grid, blur.radius)
    return b, missing
