"""Convolution along one axis, as a product with a banded matrix."""

import math
from collections.abc import Sequence

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import ends, fold, multiply_along, set_ends

_BLOCK = 16  # rows of the band in one matrix product


def factor_matrix(taps: Array, size: int, boundary: str) -> Array:
    """Return the dense matrix that convolves `size` samples with the centred `taps`."""
    rows = np.arange(size)[:, np.newaxis]
    columns = rows + len(taps) // 2 - np.arange(len(taps))
    inside = (columns >= 0) & (columns < size) if boundary == "zero" else True
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, fold(columns, size, boundary)), taps * inside)
    return matrix


class Band:
    """A banded convolution matrix or its transpose: Toeplitz except in `r` rows at each end."""

    def __init__(self, taps: Array, boundary: str, *, transposed: bool) -> None:
        self.r = len(taps) // 2
        self._taps, self._boundary, self._transposed = taps, boundary, transposed
        self._dense: dict[int, Array] = {}
        self._block = self.dense(_BLOCK + 2 * self.r, "zero")[self.r :][:_BLOCK]

    def dense(self, size: int, boundary: str) -> Array:
        matrix = factor_matrix(self._taps, size, boundary)
        return np.ascontiguousarray(matrix.T) if self._transposed else matrix

    def multiply(self, x: Array, axis: int) -> Array:
        """Multiply every line of `x` along `axis` by the matrix."""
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
        # BLAS needs the rows of a matrix not to overlap, so the last axis takes several passes.
        passes = math.ceil(block.shape[1] / _BLOCK) if step == 1 else 1
        for start in [*range(0, passes * _BLOCK, _BLOCK), len(x) - 2 * r - _BLOCK]:
            source = _blocks(x[start:], _BLOCK + 2 * r, passes * _BLOCK)
            target = _blocks(out[start + r : -r], _BLOCK, passes * _BLOCK)
            if step == 1:
                np.matmul(source[..., 0], block.T, out=target[..., 0])
            else:
                np.matmul(block, source, out=target)


def separable_filter(x: Array, taps: Sequence[Array], boundary: str) -> Array:
    """Convolve each of the last axes of `x` with its own centred `taps`."""
    for axis, line in enumerate(taps, -len(taps)):
        x = Band(line, boundary, transposed=False).multiply(x, axis)
    return x


def _blocks(x: Array, length: int, stride: int) -> Array:
    """View the runs of `length` rows that start at every `stride`-th row of a matrix."""
    shape = ((len(x) - length) // stride + 1, length, x.shape[1])
    return np.ndarray(shape, x.dtype, x.data, 0, (stride * x.strides[0], *x.strides))
