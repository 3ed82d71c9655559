"""Separable blurs H(X) = H2·X·H1ᵀ, applied axis by axis without forming the Kronecker product."""

import math
from collections.abc import Sequence

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import along, multiply_along
from tvrestore.imageops.bands import Band, factor_matrix
from tvrestore.imageops.bases import Basis, Eigenvectors, Sinusoids
from tvrestore.operators.base import Operator


class Toeplitz(Operator):
    """Separable convolution with one set of taps per axis, applied as banded matrix products."""

    local = True

    def __init__(self, taps: Sequence[Array], boundary: str) -> None:
        self.taps, self.boundary = taps, boundary
        self.reach = max(len(line) for line in taps) // 2
        self.periodic = boundary == "periodic"
        self._bands = [Band(line, boundary, transposed=False) for line in taps]
        self._transposes = [Band(line, boundary, transposed=True) for line in taps]

    def apply(self, x: Array) -> Array:
        for axis, band in enumerate(self._bands, -len(self.taps)):
            x = band.multiply(x, axis)
        return x

    def adjoint(self, y: Array) -> Array:
        for axis, band in enumerate(self._transposes, -len(self.taps)):
            y = band.multiply(y, axis)
        return y

    def gain(self, basis: Basis, axis: int) -> Array:
        """Return one axis's factor of `gram_diagonal`."""
        taps = self.taps[axis]
        if isinstance(basis, Eigenvectors):
            return basis.gain(factor_matrix(taps, basis.shape[axis], self.boundary), axis)
        assert isinstance(basis, Sinusoids)
        return along(np.abs(basis.phases(axis, len(taps)) @ taps) ** 2, axis)

    def gram_diagonal(self, basis: Basis) -> Array | float:
        return math.prod(self.gain(basis, axis) for axis in basis.axes)


class Factors(Operator):
    """Any matrices, one for each axis: (H2, H1) for an image. They may be rectangular."""

    def __init__(self, matrices: Sequence[Array]) -> None:
        self.matrices = matrices

    def apply(self, x: Array) -> Array:
        for axis, matrix in enumerate(self.matrices, -len(self.matrices)):
            x = multiply_along(matrix, x, axis)
        return x

    def adjoint(self, y: Array) -> Array:
        for axis, matrix in enumerate(self.matrices, -len(self.matrices)):
            y = multiply_along(matrix.T, y, axis)
        return y

    def gram_diagonal(self, basis: Basis) -> Array | float:
        assert isinstance(basis, Eigenvectors)
        return math.prod(basis.gain(self.matrices[axis], axis) for axis in basis.axes)
