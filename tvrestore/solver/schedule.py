"""Penalty continuation and IRLS reweighting: all that changes between ADM iterations."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.strips import norm

_REWEIGHT_INTERVAL = 6  # iterations; empirical: reweighting more often gains nothing


class Stage(NamedTuple):
    """A run of iterations with constant penalties, before the final weights and penalties."""

    max_iter: int
    penalty_divisor: float = 1.0
    """The stage's penalties are the final ones divided by this."""
    tol: float = 0.0
    """The stage ends early if the relative change of ‖X‖ between reweightings is below this."""
    may_stop: bool = False
    """Whether the solve may be declared converged before this stage has ended."""
    is_needed: Callable[[Array], bool] = lambda x: True
    """Tested on X when the previous stage ends. If false, this and all later stages are skipped."""


class Schedule:
    """Steps through the `stages` of one solve. After the last, weights and penalties are fixed.

    `reweight(X, H(X) or None, iteration)` updates the terms' IRLS weights, which leaves A as it is.
    It is called at regular intervals within each stage, and at the stage's end.
    """

    def __init__(
        self,
        stages: Sequence[Stage] = (),
        reweight: Callable[[Array, Array | None, int], object] | None = None,
    ) -> None:
        self._remaining, self._reweight = list(stages), reweight
        self._stage_iterations, self._x_norm = 0, 0.0

    @property
    def may_stop(self) -> bool:
        """Whether a small change of X counts as convergence yet."""
        return all(stage.may_stop for stage in self._remaining)

    def advance(self, x: Array, hx: Array | None, iteration: int) -> float:
        """Count an iteration, reweight if that is due, and return the factor on the penalties."""
        if not self._remaining:
            return 1.0
        stage = self._remaining[0]
        self._stage_iterations += 1
        is_last = self._stage_iterations == stage.max_iter
        if self._stage_iterations % _REWEIGHT_INTERVAL and not is_last:
            return 1.0
        if self._reweight:
            self._reweight(x, hx, iteration)
        previous_norm, self._x_norm = self._x_norm, norm(x)
        if is_last or abs(self._x_norm - previous_norm) < stage.tol * self._x_norm:
            return stage.penalty_divisor / self._start_next_stage(x)
        return 1.0

    def _start_next_stage(self, x: Array) -> float:
        """Move to the next stage, or past the last, and return the new penalty divisor."""
        later = self._remaining[1:]
        self._remaining = later if later and later[0].is_needed(x) else []
        self._stage_iterations = 0
        return self._remaining[0].penalty_divisor if self._remaining else 1.0
