"""The alternating direction method: the one loop behind every model and both solvers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Window
from tvrestore.imageops.strips import norm, relative_change
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.solver.splits import System, objective

_RENEWAL = 6  # iterations between renewals of the weights; more often gains nothing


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


class Stage(NamedTuple):
    """Iterations on the way to the final weights and penalties.

    It lasts for `most` of them, or until ‖X‖ changes by less than the share `tol` between two
    renewals. Unless it `may_stop`, the solve goes on however small the change is.
    """

    most: int
    softness: float = 1.0
    """What the final penalties are divided by."""
    tol: float = 0.0
    may_stop: bool = False
    is_needed: Callable[[Array], bool] = lambda x: True
    """Says, of the X that the stages before it left, whether to go on to it and those after it."""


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
    ceiling: float | None = None,
    tol: float,
    max_iter: int,
    stages: Sequence[Stage] = (),
    reweigh: Callable[[Array, Array | None, int], object] | None = None,
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    """Minimise Σ f(K(X)) over the system's terms. With α the relaxation, each iteration does:

        X = A⁻¹(E)                      by an X-step
        stop if ‖X − X_previous‖ / ‖X_previous‖ < tol
        V = α·K(X) + (1 − α)·Y + Z/β    for each term, by `system`
        Y = shrink(V)
        Z = β·(V − Y)

    With α = 1 and no `stages` these are the paper's Algorithms 1 and 2. The system comes with the
    first stage's penalties. During the stages, `reweigh` may change the terms' weights, which
    leaves A as it is. The change is measured on the `watched` part of X, cut off at a `ceiling`.
    `trace` records every objective.
    """
    outcome, x_step = Outcome(), new_step(system, x)
    ahead, age, size = list(stages), 0, 0.0
    for iteration in range(1, max_iter + 1):
        checkpoint()
        previous, (x, hx) = x, x_step.solve()
        change = relative_change(x[watched], previous[watched], ceiling)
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
        outcome.converged = change < tol and all(stage.may_stop for stage in ahead)
        if outcome.converged or iteration == max_iter:
            break
        age, growth = age + 1, 1.0
        if ahead and (age % _RENEWAL == 0 or age == ahead[0].most):
            if reweigh:
                reweigh(x, hx, iteration)
            before, size = size, norm(x)
            if age == ahead[0].most or abs(size - before) < ahead[0].tol * size:
                ended, age = ahead.pop(0), 0
                ahead = ahead if ahead and ahead[0].is_needed(x) else []
                growth = ended.softness / (ahead[0].softness if ahead else 1)
        system.update(x, hx, growth)
        if growth != 1:
            del x_step  # which frees its arrays first
            x_step = new_step(system, x)
    return x, outcome
