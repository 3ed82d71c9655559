"""The objective's terms f(K(X)), each with its operator K and the proximal operator of f."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Window
from tvrestore.operators.base import Operator


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """A term f(K(X)), split as Y = K(X) with the ADMM `penalty`: the paper's β or ρ."""

    operator: Operator
    penalty: float
    region: Window | None
    """The spatial window that the term is summed over; None for the whole grid."""

    @abstractmethod
    def prox(self, v: Array, rows: Window) -> Array:
        """Return the proximal operator, argmin f(Y) + penalty/2·‖Y − V‖², on these rows."""

    @abstractmethod
    def cost(self, kx: Array, rows: Window) -> Array:
        """Return f sample by sample, on these rows."""


@dataclass(frozen=True, eq=False)
class Variation(Term):
    """Total variation: `weight` times the summed norms of differences.

    The differences have the shape (components, channels, *space). Each Euclidean norm runs over the
    components if `isotropic`, and over the channels if `coupled` (vectorial TV).
    """

    weight: float
    isotropic: bool
    coupled: bool
    pixel_weights: Array | None = None
    """A factor on `weight` for each pixel."""

    def prox(self, v: Array, rows: Window) -> Array:
        """Soft-threshold each vector of differences by weight/penalty."""
        threshold = self._weight_on(rows, max(self.weight / self.penalty, 1e-30))
        if not (self.isotropic or self.coupled):
            return np.asarray(v - v.clip(-threshold, threshold))
        factor = self._lengths(v)
        np.maximum(factor, threshold, out=factor)
        np.divide(threshold, factor, out=factor)
        np.subtract(1, factor, out=factor)
        return np.asarray(v * factor)

    def cost(self, kx: Array, rows: Window) -> Array:
        return self._weight_on(rows, self.weight) * self._lengths(kx)

    def _weight_on(self, rows: Window, weight: float) -> Array | float:
        return weight if self.pixel_weights is None else weight * self.pixel_weights[rows]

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
    """The data term: a loss between R = H(X) and B, over the samples that aren't `missing`."""

    observed: Array
    missing: Array | None
    clipped: Array | None = None
    """A mask of the saturated samples: lower bounds, which cost nothing while R is above them."""
    variance: Array | None = None
    """The divisor of each sample's loss: the inverse of its IRLS weight."""

    def prox(self, v: Array, rows: Window) -> Array:
        rho = self.penalty if self.variance is None else self.penalty * self.variance[rows]
        step = self._prox_step(v, self.observed[rows], rho)
        if self.clipped is not None:
            step *= ~(self.clipped[rows] & (step > 0))
        if self.missing is not None:
            step *= ~self.missing[rows]
        return np.asarray(np.subtract(v, step, out=step))

    def cost(self, kx: Array, rows: Window) -> Array:
        b = self.observed[rows]
        r = kx if self.clipped is None else np.where(self.clipped[rows], np.minimum(kx, b), kx)
        loss = self._loss(r, b) / (1 if self.variance is None else self.variance[rows])
        return loss if self.missing is None else loss * ~self.missing[rows]

    @abstractmethod
    def _prox_step(self, v: Array, b: Array, rho: Array | float) -> Array:
        """Return V − prox(V), where prox(V) is the R that minimises loss(R) + ρ/2·‖R − V‖²."""

    @abstractmethod
    def _loss(self, r: Array, b: Array) -> Array: ...


class AbsoluteFit(Fit):
    """L1, for impulse noise. Its prox is R = B + soft_threshold(V − B, 1/ρ)."""

    def _prox_step(self, v: Array, b: Array, rho: Array | float) -> Array:
        step = v - b
        return np.asarray(step.clip(-1 / rho, 1 / rho, out=step))

    def _loss(self, r: Array, b: Array) -> Array:
        return np.asarray(np.abs(r - b))


class SquaredFit(Fit):
    """L2, for Gaussian noise, with no factor ½."""

    def _prox_step(self, v: Array, b: Array, rho: Array | float) -> Array:
        return np.asarray((v - b) * (2 / (2 + rho)))

    def _loss(self, r: Array, b: Array) -> Array:
        return np.asarray((r - b) ** 2)


class PoissonFit(Fit):
    """The Kullback-Leibler divergence R − B + B·log(B/R), for photon noise."""

    def _prox_step(self, v: Array, b: Array, rho: Array | float) -> Array:
        # R is the positive root of ρR² + (1 − ρV)R − B.
        half = (v - 1 / rho) / 2
        return np.asarray(v - half - np.sqrt(half * half + b / rho))

    def _loss(self, r: Array, b: Array) -> Array:
        r = np.maximum(r, 1e-12)
        return np.asarray(r - b + b * np.log(np.maximum(b, 1e-12) / r))


FITS: dict[str, type[Fit]] = {"l1": AbsoluteFit, "l2": SquaredFit, "kl": PoissonFit}
