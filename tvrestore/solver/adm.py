"""The alternating direction method: the one loop behind every model and both solvers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from tvrestore.arrays import Array, Window
from tvrestore.cancelling import checkpoint
from tvrestore.errors import InputError
from tvrestore.solver.splits import System, objective
from tvrestore.solver.strips import relative_change


class XStep(Protocol):
    """A way to solve A(X) = E, exactly or not."""

    def solve(self) -> tuple[Array, Array | None]:
        """Return a new X, and H(X) if that came cheaply with it."""


class Progress(NamedTuple):
    """What a callback learns after each iteration."""

    iteration: int
    max_iter: int
    change: float
    tol: float


Callback = Callable[[Progress], object]


@dataclass
class Outcome:
    """How a solve went."""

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
    watched: Window,
    tol: float,
    max_iter: int,
    growth: Mapping[int, float],
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    """Minimise Σ f(K(X)) over the system's terms. With α the relaxation, each iteration does:

        X = A⁻¹(E)                      by an X-step
        stop if ‖X − X_previous‖ / ‖X_previous‖ < tol
        V = α·K(X) + (1 − α)·Y + Z/β    for each term, by `system`
        Y = shrink(V)
        Z = β·(V − Y)

    With α = 1 and no `growth` these are the paper's Algorithms 1 and 2. `growth` names the
    iterations after which β is multiplied, and by what. The change is measured on the `watched`
    part of X, and `trace` records every objective.
    """
    outcome, x_step = Outcome(), new_step(system, x)
    for iteration in range(1, max_iter + 1):
        checkpoint()
        previous, (x, hx) = x, x_step.solve()
        change = relative_change(x[watched], previous[watched])
        del previous
        if not math.isfinite(change):
            raise InputError(
                f"the solver overflowed at iteration {iteration}. Leave beta and rho to be chosen, "
                "give a less extreme mu, or use --precision double."
            )
        outcome.changes.append(change)
        if trace:
            outcome.objectives.append(objective(system.terms, x))
        if callback:
            callback(Progress(iteration, max_iter, change, tol))
        outcome.converged = change < tol
        if outcome.converged or iteration == max_iter:
            break
        system.update(x, hx, growth.get(iteration, 1))
        if iteration in growth:
            del x_step  # which frees its arrays first
            x_step = new_step(system, x)
    return x, outcome
