"""First and second finite differences. Their components are stacked on a new first axis."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import at
from tvrestore.imageops.bases import Basis
from tvrestore.operators.base import Operator


class Gradient(Operator):
    """D: forward differences along each axis, times that axis's weight.

    The difference that would leave the frame is zero, unless it is `periodic` and wraps.
    """

    reach, local = 1, True

    def __init__(self, weights: Sequence[float], *, periodic: bool) -> None:
        self.weights, self.periodic = weights, periodic
        self.axes = range(-len(weights), 0)

    def apply(self, x: Array) -> Array:
        gradient = np.empty((len(self.axes), *x.shape), x.dtype)
        for axis in self.axes:
            self.difference(x, axis, gradient[axis])
        return gradient

    def adjoint(self, y: Array) -> Array:
        x = self.difference_adjoint(y[0], self.axes[0])
        for axis in self.axes[1:]:
            x += self.difference_adjoint(y[axis], axis)
        return x

    def gram_diagonal(self, basis: Basis) -> Array | float:
        return sum(
            self.weights[axis] ** 2 * basis.laplacian_eigenvalues(axis) for axis in self.axes
        )

    def difference(self, x: Array, axis: int, out: Array | None = None) -> Array:
        """Return x[i+1] − x[i] along one axis, weighted."""
        out = np.empty(x.shape, x.dtype) if out is None else out
        ahead, behind = _neighbours(x, axis)
        np.subtract(ahead, behind, out=_neighbours(out, axis)[1])
        out[at(axis, -1)] = x[at(axis, 0)] - x[at(axis, -1)] if self.periodic else 0
        return self._weighted(out, axis)

    def difference_adjoint(self, y: Array, axis: int) -> Array:
        """Return y[i−1] − y[i] along one axis, weighted."""
        out = np.empty(y.shape, y.dtype)
        ahead, behind = _neighbours(y, axis)
        np.subtract(behind, ahead, out=_neighbours(out, axis)[0])
        first, last = at(axis, 0), at(axis, -1)
        out[first] = y[last] - y[first] if self.periodic else -y[first]
        if not self.periodic:
            out[last] += y[last]
        return self._weighted(out, axis)

    def _weighted(self, x: Array, axis: int) -> Array:
        if self.weights[axis] != 1:
            x *= self.weights[axis]
        return x


def _neighbours(x: Array, axis: int) -> tuple[Array, Array]:
    """Pair each sample with the one before it along `axis`.

    The views are flat, which is several times faster for short rows. The pairs that straddle two
    lines are wrong, and the caller overwrites them.
    """
    flat, step = x.reshape(len(x), -1), math.prod(x.shape[axis:][1:])
    return flat[:, step:], flat[:, :-step]


class Hessian(Operator):
    """Second differences, scaled so that their Euclidean norm is the Hessian's Frobenius norm."""

    reach, local = 1, True

    def __init__(self, gradient: Gradient) -> None:
        self.gradient, self.periodic = gradient, gradient.periodic
        self._pairs = list(itertools.combinations_with_replacement(gradient.axes, 2))

    def apply(self, x: Array) -> Array:
        d, slopes = self.gradient, self.gradient.apply(x)
        hessian = np.empty((len(self._pairs), *x.shape), x.dtype)
        for entry, (a, b) in zip(hessian, self._pairs, strict=True):
            if a == b:
                np.negative(d.difference_adjoint(slopes[a], a), out=entry)
            else:
                np.multiply(d.difference(slopes[a], b), math.sqrt(2), out=entry)
        return hessian

    def adjoint(self, y: Array) -> Array:
        d = self.gradient
        slopes = np.zeros((len(d.axes), *y.shape[1:]), y.dtype)
        for entry, (a, b) in zip(y, self._pairs, strict=True):
            if a == b:
                slopes[a] -= d.difference(entry, a)
            else:
                slopes[a] += math.sqrt(2) * d.difference_adjoint(entry, b)
        return d.adjoint(slopes)

    def gram_diagonal(self, basis: Basis) -> Array | float:
        return self.gradient.gram_diagonal(basis) ** 2
