"""Convolution with any kernel, through the FFT."""

import numpy as np

from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import at, fold
from tvrestore.imageops.bases import Basis, Cosine, Fourier, Sinusoids, fast_size, is_slow_fft_size
from tvrestore.operators.base import Operator


class Convolution(Operator):
    """Convolution (not correlation) with a centred kernel of shape (1 or channels, *odd sizes)."""

    def __init__(self, kernel: Array, boundary: str) -> None:
        self.kernel, self.boundary = kernel, boundary
        self.reach = max(kernel.shape[1:]) // 2
        self.periodic = boundary == "periodic"
        self._axes = range(1 - kernel.ndim, 0)
        self._responses: dict[tuple[Shape, str], Array] = {}

    def response(self, x: Array) -> Array:
        """Return the frequency response on a periodic grid with the size and precision of `x`."""
        key = (x.shape[1:], x.dtype.char)
        if key not in self._responses:
            response = Fourier(x.shape[1:], None).response(self.kernel)
            self._responses[key] = response.astype(np.result_type(x.dtype, np.complex64))
        return self._responses[key]

    def apply(self, x: Array) -> Array:
        if self._needs_no_padding(x):
            return self._filter(x, adjoint=False)
        grid = self._embed(x)
        for axis in self._axes:
            margin, sources = self._margin(x.shape[axis], axis)
            grid[at(axis, margin)] = grid[at(axis, sources)]
        return self._filter(grid, adjoint=False)[tuple(map(slice, x.shape))].copy()

    def adjoint(self, y: Array) -> Array:
        if self._needs_no_padding(y):
            return self._filter(y, adjoint=True)
        grid = self._filter(self._embed(y), adjoint=True)
        for axis in self._axes:
            for position, source in zip(*self._margin(y.shape[axis], axis), strict=True):
                grid[at(axis, source)] += grid[at(axis, position)]
        return grid[tuple(map(slice, y.shape))].copy()

    def gram_diagonal(self, basis: Basis) -> Array | float:
        assert isinstance(basis, Sinusoids)
        kernels = [self.kernel]
        if isinstance(basis, Cosine):  # a DCT vector sums plane waves of all mirrored directions
            for axis in self._axes[1:]:
                kernels += [np.flip(kernel, axis) for kernel in kernels]
        return sum(np.abs(basis.response(kernel)) ** 2 for kernel in kernels) / len(kernels)

    def _needs_no_padding(self, x: Array) -> bool:
        return self.periodic and not any(map(is_slow_fft_size, x.shape[1:]))

    def _embed(self, x: Array) -> Array:
        """Zero-pad `x` at its far ends, by enough to prevent wrap-around."""
        sizes = [fast_size(x.shape[axis] + self.kernel.shape[axis] - 1) for axis in self._axes]
        grid = np.zeros((len(x), *sizes), x.dtype)
        grid[tuple(map(slice, x.shape))] = x
        return grid

    def _margin(self, size: int, axis: int) -> tuple[Array, Array]:
        """Return the lines just past the frame that the boundary fills, and the lines they copy."""
        r = 0 if self.boundary == "zero" else self.kernel.shape[axis] // 2
        positions = np.r_[-r:0, size : size + r].astype(int)
        return positions, fold(positions, size, self.boundary)

    def _filter(self, x: Array, *, adjoint: bool) -> Array:
        fourier, response = Fourier(x.shape[1:], None), self.response(x)
        spectrum = fourier.analyse(x)
        spectrum *= response.conj() if adjoint else response
        return fourier.synthesise(spectrum)
