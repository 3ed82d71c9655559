"""Separable blurs, H(X) = H2·X·H1ᵀ: one factor for each axis, and never their Kronecker product."""

import math
from collections.abc import Sequence

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.axes import along, ends, fold, multiply_along, set_ends
from tvrestore.operators.base import Operator
from tvrestore.operators.bases import Basis, Eigenvectors, Waves

_BLOCK = 16  # rows of the band in one matrix product


def factor_matrix(taps: Array, size: int, boundary: str) -> Array:
    """Return the dense matrix that convolves `size` samples with the centred `taps`."""
    rows = np.arange(size)[:, np.newaxis]
    columns = rows + len(taps) // 2 - np.arange(len(taps))
    inside = (columns >= 0) & (columns < size) if boundary == "zero" else True
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, fold(columns, size, boundary)), taps * inside)
    return matrix


class _Band:
    """A factor, or its transpose, of any size: Toeplitz but for its first and last `r` rows."""

    def __init__(self, taps: Array, boundary: str, *, transposed: bool) -> None:
        self.r = len(taps) // 2
        self._taps, self._boundary, self._transposed = taps, boundary, transposed
        self._dense: dict[int, Array] = {}
        self._block = self.dense(_BLOCK + 2 * self.r, "zero")[self.r :][:_BLOCK]

    def dense(self, size: int, boundary: str) -> Array:
        matrix = factor_matrix(self._taps, size, boundary)
        return np.ascontiguousarray(matrix.T) if self._transposed else matrix

    def multiply(self, x: Array, axis: int) -> Array:
        """Multiply every line of `x` along `axis` by the factor."""
        r, size = self.r, x.shape[axis]
        if r == 0:
            return x * float(self._taps[0])
        if size <= 4 * r + 2 * _BLOCK:
            return self._multiply_dense(x, axis)
        x = np.ascontiguousarray(x)
        out = np.empty_like(x)
        self._multiply_blocks(x, out, math.prod(x.shape[axis:][1:]))
        set_ends(out, axis, r, self._multiply_dense(ends(x, axis, 2 * r), axis))
        return out

    def _multiply_dense(self, x: Array, axis: int) -> Array:
        size = x.shape[axis]
        if size not in self._dense:
            self._dense[size] = self.dense(size, self._boundary)
        return multiply_along(self._dense[size], x, axis)

    def _multiply_blocks(self, x: Array, out: Array, step: int) -> None:
        """Multiply all lines as if they were joined into one, whose samples lie `step` apart.

        Each block of `out` comes from a longer one of `x`. Near the joins the result is wrong.
        """
        r, block = self.r, self._block.astype(x.dtype)
        x, out = x.reshape(-1, step), out.reshape(-1, step)
        # BLAS needs the rows of a matrix not to overlap, so adjacent samples take several turns.
        turns = math.ceil(block.shape[1] / _BLOCK) if step == 1 else 1
        for start in [*range(0, turns * _BLOCK, _BLOCK), len(x) - 2 * r - _BLOCK]:
            source = _blocks(x[start:], _BLOCK + 2 * r, turns * _BLOCK)
            target = _blocks(out[start + r : -r], _BLOCK, turns * _BLOCK)
            if step == 1:
                np.matmul(source[..., 0], block.T, out=target[..., 0])
            else:
                np.matmul(block, source, out=target)


def _blocks(x: Array, length: int, stride: int) -> Array:
    """View the runs of `length` rows that start at every `stride`-th row of a matrix."""
    shape = ((len(x) - length) // stride + 1, length, x.shape[1])
    return np.ndarray(shape, x.dtype, x.data, 0, (stride * x.strides[0], *x.strides))


class Toeplitz(Operator):
    """Convolution with one set of taps per axis, applied as bands: its cost is per pixel."""

    def __init__(self, taps: Sequence[Array], boundary: str) -> None:
        self.taps, self.boundary = taps, boundary
        self.reach = max(len(line) for line in taps) // 2
        self.periodic = boundary == "periodic"
        self._bands = [_Band(line, boundary, transposed=False) for line in taps]
        self._transposes = [_Band(line, boundary, transposed=True) for line in taps]

    def apply(self, x: Array) -> Array:
        for axis, band in enumerate(self._bands, -len(self.taps)):
            x = band.multiply(x, axis)
        return x

    def adjoint(self, y: Array) -> Array:
        for axis, band in enumerate(self._transposes, -len(self.taps)):
            y = band.multiply(y, axis)
        return y

    def gain(self, basis: Basis, axis: int) -> Array:
        """Return the part of `power` that comes from one axis."""
        taps = self.taps[axis]
        if isinstance(basis, Eigenvectors):
            return basis.gain(factor_matrix(taps, basis.shape[axis], self.boundary), axis)
        assert isinstance(basis, Waves)
        return along(np.abs(basis.phases(axis, len(taps)) @ taps) ** 2, axis)

    def power(self, basis: Basis) -> Array | float:
        return math.prod(self.gain(basis, axis) for axis in basis.axes)


class Factors(Operator):
    """Any matrices, one for each axis: (H2, H1) for an image. They may be rectangular."""

    local = False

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

    def power(self, basis: Basis) -> Array | float:
        assert isinstance(basis, Eigenvectors)
        return math.prod(basis.gain(self.matrices[axis], axis) for axis in basis.axes)
