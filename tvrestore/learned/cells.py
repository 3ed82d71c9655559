"""The safeguard's networks, as `training/safeguard/model.py` defines them, in NumPy."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Literal

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.learned.features import CELL
from tvrestore.learned.layers import add_correlation

STRIDE = 2 * CELL
"""The coarsest level's step. Windows that start at multiples of it get the same predictions."""


@dataclass(frozen=True, eq=False)
class CellNetwork:
    """A U-Net from planes of features to a few numbers for each cell of 8×8 pixels."""

    weights: Mapping[str, Array]

    def __call__(self, planes: Sequence[Array]) -> Array:
        """Return the predictions, as (outputs, rows of cells, columns of cells)."""
        rows, columns = planes[0].shape
        x = np.zeros((rows + -rows % STRIDE, columns + -columns % STRIDE, len(planes)), np.float32)
        for index, plane in enumerate(planes):
            x[:rows, :columns, index] = plane
        half = _relu(self._layer("head", x, stride=2))
        quarter = self._block(0, _relu(self._layer("downs.0", half, stride=2)))
        eighth = self._block(1, self._layer("downs.1", quarter, stride=2))
        coarse = self._layer("up", self._block(2, self._layer("downs.2", eighth, stride=2)))
        eighth += coarse.repeat(2, axis=0).repeat(2, axis=1)
        outputs = self._layer("tail", self._block(3, eighth))
        return np.moveaxis(outputs[: -(-rows // CELL), : -(-columns // CELL)], -1, 0)

    def _block(self, number: int, x: Array) -> Array:
        inner = _relu(self._layer(f"blocks.{number}.first", x))
        return x + self._layer(f"blocks.{number}.second", inner)

    def _layer(self, name: str, x: Array, stride: int = 1) -> Array:
        filters, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        total = np.zeros((len(x) // stride, x.shape[1] // stride, len(bias)), np.float32)
        return add_correlation(total, x, filters, bias)


def _relu(x: Array) -> Array:
    return np.asarray(np.maximum(x, 0, out=x))


@functools.cache
def pretrained(name: Literal["critic", "inspector"]) -> CellNetwork:
    """Return one of the two networks, with the weights that come with the package."""
    with (resources.files(__package__) / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return CellNetwork({key: stored[key].astype(np.float32) for key in stored})
