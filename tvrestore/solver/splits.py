"""What the ADM keeps for each term between iterations, and the linear system that they set."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import iadd

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.strips import Strip, each, strips_of
from tvrestore.operators.base import Operator
from tvrestore.solver.terms import Fit, NonNegative, SquaredFit, Term


class Split:
    """A term's variable Y ≈ K(X) and its multiplier Z: for the fit, the paper's R and W.

    With α the relaxation, all that the next iteration needs of both is (1 − α)·Y + Z/β.
    """

    def __init__(self, term: Term, y: Array, relaxation: float) -> None:
        self.term, self._relaxation = term, relaxation
        self.kept = (1 - relaxation) * y

    def advance(self, relaxed: Array, strip: Strip, growth: float = 1) -> None:
        """Update Y and Z on a strip, and replace α·K(X) in `relaxed` by Y − Z/β.

        β is about to be multiplied by `growth`. If it falls, Z falls with it, or X would be jolted.
        """
        v = self.kept[strip.rows]
        v += relaxed
        y = self.term.prox(v, strip.rows)
        for outside in strip.outside(self.term.region):
            y[outside] = v[outside]
        if growth != 1:
            v[...] = y + (v - y) / max(growth, 1)
        np.subtract(y, v, out=relaxed)
        relaxed += y
        y *= self._relaxation
        v -= y


class System:
    """The X-step's equation A(X) = E, with A = Σ β·KᵀK and E = Σ Kᵀ(β·Y − Z) over the terms.

    The fit's variable starts at `r`, and the others at zero. A plain L2 fit needs no split: it
    adds 2·HᵀH to A and the constant 2·Hᵀ(B) to E.
    """

    def __init__(
        self, fit: Fit, priors: Sequence[Term], r: Array, x: Array, relaxation: float
    ) -> None:
        self.fit, self.terms, self._relaxation = fit, [fit, *priors], relaxation
        self._priors = [Split(term, _zeros_after(term.operator, x), relaxation) for term in priors]
        self._banded: list[Split] = []  # a fit that is applied strip by strip, like the priors
        self._whole: Split | None = None  # or one that cannot be
        self.target: Array | None = None  # its R − W/ρ, whose share of E is added last
        self._constant: Array | None = None
        if is_quadratic(fit):
            self._e = self._constant = 2 * fit.operator.adjoint(r)
        elif fit.operator.local:
            self._banded.append(Split(fit, r, relaxation))
            self._e = fit.penalty * fit.operator.adjoint(r)
        else:
            self._whole, self.target, self._e = Split(fit, r, relaxation), r, np.zeros_like(x)
        reach = max(split.term.operator.reach for split in (*self._priors, *self._banded))
        self._strips = strips_of(x.shape, reach, periodic=priors[0].operator.periodic)

    def start_floor(self, x: Array) -> None:
        """Start the variable of X ≥ 0 at a guess of X. From zero, it would drag X down for long."""
        for split in self._priors:
            if isinstance(split.term, NonNegative):
                y = np.maximum(x, 0)
                split.kept = (1 - self._relaxation) * y
                self._e = self._e + split.term.penalty * y

    def apply(self, x: Array) -> Array:
        """Return A(X)."""
        shares = (t.penalty * t.operator.adjoint(t.operator.apply(x)) for t in self.terms)
        return functools.reduce(iadd, shares)

    def right_side(self, *, with_target: bool = True) -> Array:
        """Hand over E, which the caller may overwrite. It is there once after each update."""
        e = self._e.copy() if self._e is self._constant else self._e
        del self._e
        if with_target and self.target is not None:
            e += self.fit.penalty * self.fit.operator.adjoint(self.target)
        return e

    def update(self, x: Array, hx: Array | None = None, growth: float = 1) -> None:
        """Update every Y and Z from X, and add up the next E while each strip is in the cache.

        `growth` multiplies the penalty of every split from here on, which changes A.
        """
        e = self._e = np.empty_like(x)

        def start(strip: Strip) -> None:
            e[strip.rows] = 0 if self._constant is None else self._constant[strip.rows]

        def update_strip(strip: Strip) -> None:
            self._advance_priors(x, e, strip, growth)
            self._advance_local(self._banded, x, e, strip, growth)

        each(start, self._strips)
        for apart in self._strips[::2], self._strips[1::2]:  # neighbours add to the same rows
            each(update_strip, apart)
        if self._whole:
            self.target = self.fit.operator.apply(x) if hx is None else hx
            self._advance_whole(self._whole, self.target, strips_of(self.target.shape), growth)
        if growth != 1:
            self.replace_terms(lambda term: replace(term, penalty=growth * term.penalty))

    def release(self) -> None:
        """Free the variables, once the solve is over."""
        self._priors, self._banded = [], []
        self._whole = self.target = self._constant = None

    def replace_terms(self, change: Callable[[Term], Term]) -> None:
        """Change each term that is split off, and keep its variables."""
        for split in filter(None, (*self._priors, *self._banded, self._whole)):
            old, split.term = split.term, change(split.term)
            self.terms = [split.term if term is old else term for term in self.terms]
            if isinstance(split.term, Fit):
                self.fit = split.term

    def _advance_priors(self, x: Array, e: Array, strip: Strip, growth: float) -> None:
        self._advance_local(self._priors, x, e, strip, growth)

    def _advance_local(
        self, splits: Sequence[Split], x: Array, e: Array, strip: Strip, growth: float
    ) -> None:
        """Advance these splits on a strip, and add their shares to `e`."""
        if not splits:
            return
        relaxed, total = self._relaxation * x[strip.wide], None
        for split in splits:
            kx = split.term.operator.apply(relaxed)
            split.advance(kx[strip.inner], strip, growth)
            strip.clear_margins(kx)
            share = split.term.operator.adjoint(kx)
            share *= growth * split.term.penalty
            total = share if total is None else np.add(total, share, out=total)
        e[strip.wide] += total

    def _advance_whole(
        self, split: Split, hx: Array, strips: Sequence[Strip], growth: float
    ) -> None:
        """Advance the fit, and replace H(X) by R − W/ρ."""

        def advance(strip: Strip) -> None:
            hx[strip.rows] *= self._relaxation
            split.advance(hx[strip.rows], strip, growth)

        each(advance, strips)


def objective(terms: Sequence[Term], x: Array) -> float:
    """Return the sum of the terms at X."""
    return sum(_cost(term, x) for term in terms)


def _cost(term: Term, x: Array) -> float:
    operator = term.operator
    whole = x if operator.local else operator.apply(x)

    def of_strip(strip: Strip) -> float:
        kx = operator.apply(x[strip.wide])[strip.inner] if operator.local else whole[strip.rows]
        cost = term.cost(kx, strip.rows)
        for outside in strip.outside(term.region):
            cost[outside] = 0
        return float(cost.sum(axis=-1).sum(dtype=float))

    return sum(each(of_strip, strips_of(whole.shape, operator.reach, periodic=operator.periodic)))


def is_quadratic(fit: Fit) -> bool:
    """Say whether a fit goes into A and E as it is, with no split."""
    whole = all(part is None for part in (fit.missing, fit.region, fit.clipped, fit.variance))
    return isinstance(fit, SquaredFit) and whole and fit.penalty == 2


def _zeros_after(operator: Operator, x: Array) -> Array:
    """Return K(0), having applied K to one pixel to learn how many components it has."""
    pixel = operator.apply(x[(slice(None), *[slice(1)] * (x.ndim - 1))])
    return np.zeros((*pixel.shape[: -x.ndim], *x.shape), x.dtype)
