"""Linear maps across the channels, the same at every pixel."""

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import along, multiply_along
from tvrestore.imageops.bases import Basis
from tvrestore.operators.base import Operator


class ChannelMix(Operator):
    """Multiplication of each pixel by a k×k matrix, whose row i gives output channel i."""

    local = True

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def apply(self, x: Array) -> Array:
        return multiply_along(self.matrix, x, -x.ndim)

    def adjoint(self, y: Array) -> Array:
        return multiply_along(self.matrix.T, y, -y.ndim)

    def gram_diagonal(self, basis: Basis) -> Array:
        images = self.matrix if basis.channels is None else self.matrix @ basis.channels
        return along(np.sum(images**2, axis=0), -1 - len(basis.axes))
