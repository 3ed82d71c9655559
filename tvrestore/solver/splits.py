"""The ADM's split variables and multipliers, and the normal equations that they define."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import iadd

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.strips import Strip, map_threaded, strips_of
from tvrestore.operators.base import Operator
from tvrestore.solver.terms import Fit, NonNegative, SquaredFit, Term


class Split:
    """A term's split variable Y ≈ K(X) and multiplier Z: for the data term, the paper's R and W.

    With α the relaxation, the next iteration needs only `state` = (1 − α)·Y + Z/β.
    """

    def __init__(self, term: Term, y: Array, relaxation: float) -> None:
        self.term, self._relaxation = term, relaxation
        self.state = (1 - relaxation) * y

    def advance(self, relaxed: Array, strip: Strip, growth: float = 1) -> None:
        """Update Y and Z on a strip, and replace α·K(X) in `relaxed` by Y − Z/β.

        β is about to be multiplied by `growth`. If β rises, Z is kept. If β falls, Z/β is kept,
        which avoids a jump in X.
        """
        v = self.state[strip.rows]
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
    """The X-step's normal equations A(X) = E, with A = Σ β·KᵀK and E = Σ Kᵀ(β·Y − Z).

    The data term's split variable starts at `r`, and the others at zero. An unweighted L2 data term
    needs no split: it adds 2·HᵀH to A and the constant 2·Hᵀ(B) to E.
    """

    def __init__(
        self, fit: Fit, priors: Sequence[Term], r: Array, x: Array, relaxation: float
    ) -> None:
        self.fit, self.terms, self._relaxation = fit, [fit, *priors], relaxation
        self._priors = [Split(term, _zero_output(term.operator, x), relaxation) for term in priors]
        self._local_fit: list[Split] = []  # the data term, if it is applied strip by strip
        self._global_fit: Split | None = None  # or if it needs the whole frame
        self.target: Array | None = None  # the latter's R − W/ρ, which enters E last
        self._constant: Array | None = None
        if is_quadratic(fit):
            self._e = self._constant = 2 * fit.operator.adjoint(r)
        elif fit.operator.local:
            self._local_fit.append(Split(fit, r, relaxation))
            self._e = fit.penalty * fit.operator.adjoint(r)
        else:
            self._global_fit, self.target, self._e = Split(fit, r, relaxation), r, np.zeros_like(x)
        reach = max(split.term.operator.reach for split in (*self._priors, *self._local_fit))
        self._strips = strips_of(x.shape, reach, periodic=priors[0].operator.periodic)

    def warm_start_nonnegative(self, x: Array) -> None:
        """Start the split variable of X ≥ 0 at an estimate of X. From zero it converges slowly."""
        for split in self._priors:
            if isinstance(split.term, NonNegative):
                y = np.maximum(x, 0)
                split.state = (1 - self._relaxation) * y
                self._e = self._e + split.term.penalty * y

    def apply(self, x: Array) -> Array:
        """Return A(X)."""
        parts = (t.penalty * t.operator.adjoint(t.operator.apply(x)) for t in self.terms)
        return functools.reduce(iadd, parts)

    def right_hand_side(self, *, with_target: bool = True) -> Array:
        """Return E, which the caller may overwrite. Call this only once after each update."""
        e = self._e.copy() if self._e is self._constant else self._e
        del self._e
        if with_target and self.target is not None:
            e += self.fit.penalty * self.fit.operator.adjoint(self.target)
        return e

    def update(self, x: Array, hx: Array | None = None, growth: float = 1) -> None:
        """Update every Y and Z from X, and accumulate the next E while each strip is in the cache.

        `growth` multiplies the penalty of every split from here on, which changes A.
        """
        e = self._e = np.empty_like(x)

        def start(strip: Strip) -> None:
            e[strip.rows] = 0 if self._constant is None else self._constant[strip.rows]

        def update_strip(strip: Strip) -> None:
            self._advance_priors(x, e, strip, growth)
            self._advance_local(self._local_fit, x, e, strip, growth)

        map_threaded(start, self._strips)
        for alternate in self._strips[::2], self._strips[1::2]:  # adjacent strips' halos overlap
            map_threaded(update_strip, alternate)
        if self._global_fit:
            self.target = self.fit.operator.apply(x) if hx is None else hx
            self._advance_global_fit(
                self._global_fit, self.target, strips_of(self.target.shape), growth
            )
        if growth != 1:
            self.replace_terms(lambda term: replace(term, penalty=growth * term.penalty))

    def release(self) -> None:
        """Free the variables, once the solve is over."""
        self._priors, self._local_fit = [], []
        self._global_fit = self.target = self._constant = None

    def replace_terms(self, change: Callable[[Term], Term]) -> None:
        """Apply `change` to each term that has a split, keeping its Y and Z."""
        for split in filter(None, (*self._priors, *self._local_fit, self._global_fit)):
            old, split.term = split.term, change(split.term)
            self.terms = [split.term if term is old else term for term in self.terms]
            if isinstance(split.term, Fit):
                self.fit = split.term

    def _advance_priors(self, x: Array, e: Array, strip: Strip, growth: float) -> None:
        self._advance_local(self._priors, x, e, strip, growth)

    def _advance_local(
        self, splits: Sequence[Split], x: Array, e: Array, strip: Strip, growth: float
    ) -> None:
        """Advance these splits on a strip, and add their contributions to `e`."""
        if not splits:
            return
        relaxed, total = self._relaxation * x[strip.with_halo], None
        for split in splits:
            kx = split.term.operator.apply(relaxed)
            split.advance(kx[strip.interior], strip, growth)
            strip.clear_halo(kx)
            part = split.term.operator.adjoint(kx)
            part *= growth * split.term.penalty
            total = part if total is None else np.add(total, part, out=total)
        e[strip.with_halo] += total

    def _advance_global_fit(
        self, split: Split, hx: Array, strips: Sequence[Strip], growth: float
    ) -> None:
        """Advance the data term's split, and replace H(X) by R − W/ρ."""

        def advance(strip: Strip) -> None:
            hx[strip.rows] *= self._relaxation
            split.advance(hx[strip.rows], strip, growth)

        map_threaded(advance, strips)


def objective(terms: Sequence[Term], x: Array) -> float:
    """Return the sum of the terms at X."""
    return sum(_cost(term, x) for term in terms)


def _cost(term: Term, x: Array) -> float:
    operator = term.operator
    whole = x if operator.local else operator.apply(x)

    def of_strip(strip: Strip) -> float:
        kx = (
            operator.apply(x[strip.with_halo])[strip.interior]
            if operator.local
            else whole[strip.rows]
        )
        cost = term.cost(kx, strip.rows)
        for outside in strip.outside(term.region):
            cost[outside] = 0
        return float(cost.sum(axis=-1).sum(dtype=float))

    return sum(
        map_threaded(of_strip, strips_of(whole.shape, operator.reach, periodic=operator.periodic))
    )


def is_quadratic(fit: Fit) -> bool:
    """Return whether the data term is unweighted L2, which enters A and E with no split."""
    is_unweighted = all(
        part is None for part in (fit.missing, fit.region, fit.clipped, fit.variance)
    )
    return isinstance(fit, SquaredFit) and is_unweighted and fit.penalty == 2


def _zero_output(operator: Operator, x: Array) -> Array:
    """Return K(0). K is applied to only one pixel, to find its number of components."""
    pixel = operator.apply(x[(slice(None), *[slice(1)] * (x.ndim - 1))])
    return np.zeros((*pixel.shape[: -x.ndim], *x.shape), x.dtype)
