"""The terms f(K(X)) that an objective adds up. Each brings its operator K and its shrinkage."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Window
from tvrestore.operators.base import Operator


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """A term, split off as Y = K(X) and held to it by `penalty`: the paper's β or ρ."""

    operator: Operator
    penalty: float
    region: Window | None
    """The part of space that the term charges for; None for all of it."""

    @abstractmethod
    def prox(self, v: Array, rows: Window) -> Array:
        """Return the Y that minimises f(Y) + penalty/2·‖Y − V‖², on these rows."""

    @abstractmethod
    def cost(self, kx: Array, rows: Window) -> Array:
        """Return f sample by sample, on these rows."""


@dataclass(frozen=True, eq=False)
class Variation(Term):
    """`weight` times the summed lengths of differences, stacked as (components, channels, *space).

    A length runs over the components if `isotropic`, and over the channels if `coupled`.
    """

    weight: float
    isotropic: bool
    coupled: bool
    slope: Array | None = None
    """A further weight for each pixel."""

    def prox(self, v: Array, rows: Window) -> Array:
        """Shorten each vector of differences by weight/penalty."""
        threshold = self._on(rows, max(self.weight / self.penalty, 1e-30))
        if not (self.isotropic or self.coupled):
            return np.asarray(v - v.clip(-threshold, threshold))
        kept = self._lengths(v)
        np.maximum(kept, threshold, out=kept)
        np.divide(threshold, kept, out=kept)
        np.subtract(1, kept, out=kept)
        return np.asarray(v * kept)

    def cost(self, kx: Array, rows: Window) -> Array:
        return self._on(rows, self.weight) * self._lengths(kx)

    def _on(self, rows: Window, weight: float) -> Array | float:
        return weight if self.slope is None else weight * self.slope[rows]

    def _lengths(self, v: Array) -> Array:
        squares = np.square(v)
        if self.isotropic:
            for component in squares[1:]:
                squares[0] += component
            squares = squares[:1]
        if self.coupled:
            squares = squares.sum(axis=1, keepdims=True)
        return np.asarray(np.sqrt(squares, out=squares))


@dataclass(frozen=True, eq=False)
class NonNegative(Term):
    """The constraint X ≥ 0."""

    def prox(self, v: Array, rows: Window) -> Array:
        return np.asarray(v.clip(0, np.inf))

    def cost(self, kx: Array, rows: Window) -> Array:
        return np.zeros_like(kx)


@dataclass(frozen=True, eq=False)
class Fit(Term):
    """A measure of how far R = H(X) is from B, over the samples that aren't `missing`."""

    observed: Array
    missing: Array | None
    clipped: Array | None = None
    """The samples that are lower bounds, and cost nothing while R is above them."""
    variance: Array | None = None
    """What each sample's misfit is divided by."""

    def prox(self, v: Array, rows: Window) -> Array:
        rho = self.penalty if self.variance is None else self.penalty * self.variance[rows]
        pull = self._pull(v, self.observed[rows], rho)
        if self.clipped is not None:
            pull *= ~(self.clipped[rows] & (pull > 0))
        if self.missing is not None:
            pull *= ~self.missing[rows]
        return np.asarray(np.subtract(v, pull, out=pull))

    def cost(self, kx: Array, rows: Window) -> Array:
        b = self.observed[rows]
        r = kx if self.clipped is None else np.where(self.clipped[rows], np.minimum(kx, b), kx)
        misfit = self._misfit(r, b) / (1 if self.variance is None else self.variance[rows])
        return misfit if self.missing is None else misfit * ~self.missing[rows]

    @abstractmethod
    def _pull(self, v: Array, b: Array, rho: Array | float) -> Array:
        """Return V − R, where R minimises the misfit plus ρ/2·‖R − V‖²."""

    @abstractmethod
    def _misfit(self, r: Array, b: Array) -> Array: ...


class AbsoluteFit(Fit):
    """L1, for impulses: R = B + shrink(V − B, 1/ρ)."""

    def _pull(self, v: Array, b: Array, rho: Array | float) -> Array:
        pull = v - b
        return np.asarray(pull.clip(-1 / rho, 1 / rho, out=pull))

    def _misfit(self, r: Array, b: Array) -> Array:
        return np.asarray(np.abs(r - b))


class SquaredFit(Fit):
    """L2, for Gaussian noise, with no factor ½."""

    def _pull(self, v: Array, b: Array, rho: Array | float) -> Array:
        return np.asarray((v - b) * (2 / (2 + rho)))

    def _misfit(self, r: Array, b: Array) -> Array:
        return np.asarray((r - b) ** 2)


class PoissonFit(Fit):
    """The Kullback-Leibler divergence R − B + B·log(B/R), for photon noise."""

    def _pull(self, v: Array, b: Array, rho: Array | float) -> Array:
        # R is the positive root of ρR² + (1 − ρV)R − B.
        half = (v - 1 / rho) / 2
        return np.asarray(v - half - np.sqrt(half * half + b / rho))

    def _misfit(self, r: Array, b: Array) -> Array:
        r = np.maximum(r, 1e-12)
        return np.asarray(r - b + b * np.log(np.maximum(b, 1e-12) / r))


FITS: dict[str, type[Fit]] = {"l1": AbsoluteFit, "l2": SquaredFit, "kl": PoissonFit}
