"""The ADMM loop (the paper's ADM), shared by every model and both solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Window
from tvrestore.imageops.strips import relative_change
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.solver.schedule import Schedule
from tvrestore.solver.splits import System, objective


class XStep(Protocol):
    """An exact or inexact solver of the normal equations A(X) = E."""

    def solve(self) -> tuple[Array, Array | None]:
        """Return a new X, and H(X) if it is a cheap by-product."""


class Progress(NamedTuple):
    """The argument passed to the callback after each iteration."""

    iteration: int
    max_iter: int
    change: float
    tol: float


Callback = Callable[[Progress], object]


@dataclass
class Outcome:
    """The convergence status and history of a solve."""

    converged: bool = False
    objective: float = 0.0
    changes: list[float] = field(default_factory=list)
    objectives: list[float] = field(default_factory=list)

    @property
    def iterations(self) -> int:
        """The number of X-steps taken."""
        return len(self.changes)


def adm(
    system: System,
    new_step: Callable[[System, Array], XStep],
    x: Array,
    *,
    monitored: Window,
    ceiling: float | None = None,
    tol: float,
    max_iter: int,
    schedule: Schedule | None = None,
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    """Minimise Σ f(K(X)) over `system.terms` by over-relaxed ADMM (Boyd et al., 2011, §3.4.3).

    Each term has a function f, an operator K, a penalty β, a split variable Y = K(X) and a
    multiplier Z. With α the relaxation, A = Σ β·KᵀK and E = Σ Kᵀ(β·Y − Z), an iteration is

        X = A⁻¹(E)                                  `x_step.solve`
        stop if ‖X − X_previous‖ / ‖X_previous‖ < tol
        update the IRLS weights in f, if due        `schedule.advance`
        V = α·K(X) + (1 − α)·Y + Z/β                `system.update`, for each term
        Y = prox(V) = argmin f(Y) + β/2·‖Y − V‖²
        Z = β·(V − Y)
        β = growth·β                                at the end of a continuation stage

    With α = 1 and no `schedule` these are the paper's Algorithms 1 and 2. `system` must start with
    the first stage's penalties. The change is measured on the `monitored` window of X, clipped at
    `ceiling`. `trace` records the objective at every iteration.
    """
    outcome, schedule, x_step = Outcome(), schedule or Schedule(), new_step(system, x)

    def record(iteration: int, x: Array, change: float) -> None:
        if not math.isfinite(change):
            raise InputError(
                f"the solver overflowed at iteration {iteration}. Leave beta and rho at their "
                "defaults, give a less extreme mu, or use --precision double."
            )
        outcome.changes.append(change)
        if trace:
            outcome.objectives.append(objective(system.terms, x))
        if callback:
            callback(Progress(iteration, max_iter, change, tol))

    for iteration in range(1, max_iter + 1):
        checkpoint()
        previous, (x, hx) = x, x_step.solve()
        change = relative_change(x[monitored], previous[monitored], ceiling)
        del previous
        record(iteration, x, change)
        outcome.converged = change < tol and schedule.may_stop
        if outcome.converged or iteration == max_iter:
            break
        growth = schedule.advance(x, hx, iteration)
        system.update(x, hx, growth)
        if growth != 1:  # A has changed
            del x_step  # free its arrays before allocating new ones
            x_step = new_step(system, x)
    return x, outcome
