"""What the ADM keeps for each term between iterations, and the linear system that they set."""

from collections.abc import Callable, Sequence

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.axes import at
from tvrestore.operators.base import Operator
from tvrestore.solver.strips import Strip, each, strips_of
from tvrestore.solver.terms import Fit, SquaredFit, Term


class Split:
    """A term's variable Y ≈ K(X), and V = Y + Z/β in place of its multiplier Z.

    For the fit, the paper calls these R and W, and the penalty ρ.
    """

    def __init__(self, term: Term, y: Array) -> None:
        self.term, self.y, self.v = term, y, y.copy()

    def target(self, rows: tuple[slice, ...] = (slice(None),)) -> Array:
        """Return Y − Z/β, towards which the X-step draws K(X)."""
        target = self.y[rows] - self.v[rows]
        target += self.y[rows]
        return target

    def update(self, x: Array, relaxation: float, kx: Array | None = None) -> None:
        """Do V += α·(K(X) − Y) and Y = shrink(V): the paper's updates of Y and Z when α = 1."""
        operator, region = self.term.operator, self.term.region
        read, strips = _in_strips(operator, x, kx)

        def update_strip(strip: Strip) -> None:
            step, v, y = read(strip), self.v[strip.rows], self.y[strip.rows]
            step -= y
            step *= relaxation
            v += step
            self.term.shrink(v, strip.rows, out=y)

        each(update_strip, strips)
        for axis, inside in enumerate(region or (), 1 - x.ndim):
            for outside in (at(axis, slice(inside.start)), at(axis, slice(inside.stop, None))):
                self.y[outside] = self.v[outside]


def _in_strips(
    operator: Operator, x: Array, kx: Array | None = None
) -> tuple[Callable[[Strip], Array], list[Strip]]:
    """Return a function that gives K(X) on a strip, and the strips that cover K(X)."""
    if kx is None and operator.local:

        def read(strip: Strip) -> Array:
            wide, inner = strip.widened(operator)
            return operator.apply(x[wide])[inner]

        return read, strips_of(x.shape, operator.reach)
    whole = operator.apply(x) if kx is None else kx
    return (lambda strip: whole[strip.rows]), strips_of(whole.shape)


def objective(terms: Sequence[Term], x: Array) -> float:
    """Return the sum of the terms at X."""
    return sum(_cost(term, x) for term in terms)


def _cost(term: Term, x: Array) -> float:
    read, strips = _in_strips(term.operator, x)

    def by_row(strip: Strip) -> Array:
        cost = term.cost(read(strip), strip.rows)
        for axis, inside in enumerate((term.region or ())[1:], 2 - x.ndim):
            cost = cost[at(axis, inside)]
        lines = cost.sum(axis=-1).astype(float)
        rows = np.moveaxis(lines, 2 - x.ndim, 0)
        return np.asarray(rows.reshape(len(rows), -1).sum(axis=1))

    rows = np.concatenate(each(by_row, strips))
    return float(rows[term.region[0] if term.region else slice(None)].sum())


class System:
    """The X-step's equation A(X) = E, with A = Σ β·KᵀK and E = Σ Kᵀ(β·Y − Z) over the terms.

    The fit's variable starts at `r`, and the others at zero. A plain L2 fit needs no split: it
    adds 2·HᵀH to A and the constant 2·Hᵀ(B) to E.
    """

    def __init__(self, fit: Fit, priors: Sequence[Term], r: Array, x: Array) -> None:
        self.fit, self.terms = fit, [fit, *priors]
        self.fit_split = None if _is_quadratic(fit) else Split(fit, r)
        self.splits = [self.fit_split] if self.fit_split else []
        self.splits += [Split(term, _zeros_after(term.operator, x)) for term in priors]
        self._constant = None if self.fit_split else 2 * fit.operator.adjoint(fit.observed)
        self._shape, self._dtype = x.shape, x.dtype

    def apply(self, x: Array) -> Array:
        """Return A(X)."""
        total = np.zeros(x.shape, x.dtype)
        for term in self.terms:
            total += term.penalty * term.operator.adjoint(term.operator.apply(x))
        return total

    def right_side(self, without: Split | None = None) -> Array:
        """Return E, or E less the share of one split."""
        splits = [split for split in self.splits if split is not without]
        local = [split for split in splits if split.term.operator.local]
        total = np.empty(self._shape, self._dtype)

        def add_up(strip: Strip) -> None:
            rows = total[strip.rows]
            rows[...] = 0 if self._constant is None else self._constant[strip.rows]
            for split in local:
                wide, inner = strip.widened(split.term.operator)
                share = split.term.operator.adjoint(split.target(wide))[inner]
                share *= split.term.penalty
                rows += share

        each(add_up, strips_of(self._shape, max(split.term.operator.reach for split in local)))
        for split in splits:
            if split not in local:
                total += split.term.penalty * split.term.operator.adjoint(split.target())
        return total


def _is_quadratic(fit: Fit) -> bool:
    whole = fit.missing is None and fit.region is None
    return isinstance(fit, SquaredFit) and whole and fit.penalty == 2


def _zeros_after(operator: Operator, x: Array) -> Array:
    """Return K(0), having applied K to one pixel to learn how many components it has."""
    pixel = operator.apply(x[(slice(None), *[slice(1)] * (x.ndim - 1))])
    return np.zeros((*pixel.shape[: -x.ndim], *x.shape), x.dtype)
