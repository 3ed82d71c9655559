"""Indexing and matrix products along one axis of an array."""

import math
from typing import Any

import numpy as np

from tvrestore.imageops.arrays import Array, Window


def at(axis: int, index: slice | int | Array) -> Window:
    """Index one axis, counted from the end, and take the others whole."""
    window: tuple[Any, ...] = (..., index, *[slice(None)] * (-1 - axis))
    return window


def along(vector: Array, axis: int) -> Array:
    """Shape `vector` to broadcast along `axis`, counted from the end."""
    return vector.reshape(-1, *[1] * (-1 - axis))


def multiply_along(matrix: Array, x: Array, axis: int) -> Array:
    """Multiply every line of `x` along `axis`, counted from the end, by `matrix`."""
    matrix = matrix.astype(x.dtype, copy=False)
    shape = list(x.shape)
    shape[axis] = len(matrix)
    if axis == -1:
        return (x.reshape(-1, x.shape[-1]) @ matrix.T).reshape(shape)
    lines = x.reshape(-1, x.shape[axis], math.prod(x.shape[axis + 1 :]))
    return (matrix @ lines).reshape(shape)


def ends(x: Array, axis: int, width: int) -> Array:
    """Concatenate the first and last `width` lines of `x` along `axis`."""
    return np.concatenate([x[at(axis, slice(width))], x[at(axis, slice(-width, None))]], axis)


def set_ends(x: Array, axis: int, width: int, source: Array) -> None:
    """Copy the first and last `width` lines of `source` to those of `x`."""
    for end in (at(axis, slice(width)), at(axis, slice(-width, None))):
        x[end] = source[end]


def fold(positions: Array, size: int, boundary: str) -> Array:
    """Map out-of-range `positions` into an axis of `size`, by wrapping or by reflection."""
    if boundary == "periodic":
        return positions % size
    cycle = positions % (2 * size)
    return np.asarray(np.minimum(cycle, 2 * size - 1 - cycle))
