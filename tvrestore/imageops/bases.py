"""Orthonormal bases in which blurs and differences are diagonal, or nearly so."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import along, multiply_along


class Basis(ABC):
    """A tensor product of one basis for each spatial axis, and one across the channels."""

    def __init__(self, shape: Shape, channels: Array | None) -> None:
        self.shape = shape
        self.axes = tuple(range(-len(shape), 0))
        self.channels = channels
        """The basis vectors across the channels, as columns; None for the identity."""

    def analyse(self, x: Array) -> Array:
        """Return the coefficients of a frame: the forward transform."""
        if self.channels is not None:
            x = multiply_along(self.channels.T, x, -x.ndim)
        return self._analyse(x)

    def synthesise(self, coefficients: Array) -> Array:
        """Return the inverse transform of `coefficients`, which are overwritten."""
        x = self._synthesise(coefficients)
        return x if self.channels is None else multiply_along(self.channels, x, -x.ndim)

    @abstractmethod
    def laplacian_eigenvalues(self, axis: int) -> Array:
        """Return ‖D·u‖² for each vector u along `axis`, D being the forward difference."""

    @abstractmethod
    def _analyse(self, x: Array) -> Array: ...

    @abstractmethod
    def _synthesise(self, coefficients: Array) -> Array: ...


class Sinusoids(Basis):
    """A basis of sinusoids, with a fast transform."""

    @abstractmethod
    def frequencies(self, axis: int) -> Array:
        """Return the frequency of each vector along `axis`, in radians per pixel."""

    def laplacian_eigenvalues(self, axis: int) -> Array:
        return along(2 - 2 * np.cos(self.frequencies(axis)), axis)

    def phases(self, axis: int, taps: int) -> Array:
        """Return the matrix that takes `taps` centred weights to their frequency response."""
        angles = np.outer(self.frequencies(axis), np.arange(taps) - taps // 2)
        return np.asarray(np.exp(-1j * angles))

    def response(self, kernel: Array) -> Array:
        """Return the frequency response of a centred kernel."""
        response = kernel.astype(complex)
        for axis in self.axes:
            response = multiply_along(self.phases(axis, kernel.shape[axis]), response, axis)
        return response


class Fourier(Sinusoids):
    """The FFT, which diagonalises any convolution under the periodic boundary."""

    def frequencies(self, axis: int) -> Array:
        cycles = np.fft.rfftfreq if axis == -1 else np.fft.fftfreq
        return 2 * np.pi * cycles(self.shape[axis])

    def _analyse(self, x: Array) -> Array:
        return np.asarray(scipy.fft.rfftn(x, axes=self.axes))

    def _synthesise(self, coefficients: Array) -> Array:
        # irfftn would copy its input first, which doubles its time on a large image.
        rows = scipy.fft.ifftn(coefficients, axes=self.axes[:-1], overwrite_x=True)
        return np.asarray(scipy.fft.irfft(rows, self.shape[-1]))


class Cosine(Sinusoids):
    """The DCT-II, which diagonalises DᵀD and symmetric blurs under the reflecting boundary."""

    def frequencies(self, axis: int) -> Array:
        return np.pi * np.arange(self.shape[axis]) / self.shape[axis]

    def _analyse(self, x: Array) -> Array:
        return np.asarray(scipy.fft.dctn(x, axes=self.axes, norm="ortho"))

    def _synthesise(self, coefficients: Array) -> Array:
        x = scipy.fft.idctn(coefficients, axes=self.axes, norm="ortho", overwrite_x=True)
        return np.asarray(x)


class Eigenvectors(Basis):
    """The eigenvectors of HᵀH for each factor H, applied as dense products."""

    def __init__(self, factors: Sequence[Array], channels: Array | None, dtype: type) -> None:
        super().__init__(tuple(factor.shape[1] for factor in factors), channels)
        self.vectors: list[Array] = [
            np.linalg.eigh(factor.T @ factor)[1].astype(dtype) for factor in factors
        ]

    def laplacian_eigenvalues(self, axis: int) -> Array:
        return along(np.sum(np.diff(self.vectors[axis], axis=0) ** 2, axis=0), axis)

    def gain(self, factor: Array, axis: int) -> Array:
        """Return ‖H·u‖² for each vector u along `axis`, H being `factor`."""
        return along(np.sum((factor @ self.vectors[axis]) ** 2, axis=0), axis)

    def _analyse(self, x: Array) -> Array:
        for axis in self.axes:
            x = multiply_along(self.vectors[axis].T, x, axis)
        return x

    def _synthesise(self, coefficients: Array) -> Array:
        for axis in self.axes:
            coefficients = multiply_along(self.vectors[axis], coefficients, axis)
        return coefficients


def fast_size(size: int) -> int:
    """Return the smallest fast FFT size that is at least `size`."""
    return int(scipy.fft.next_fast_len(size, real=True))


def is_slow_fft_size(size: int) -> bool:
    """Return whether a large prime factor makes transforms of this size several times slower."""
    rest = size
    for prime in (2, 3, 5, 7, 11, 13, 17, 19):
        while rest % prime == 0:
            rest //= prime
    return size > 200 and rest > 1
