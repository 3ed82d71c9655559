"""The fast solver's X-steps: one division where a basis diagonalises A, a bounded GKS elsewhere."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from tvrestore.forward.blur import BlurModel, KernelBlur
from tvrestore.forward.kernels import is_symmetric
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import multiply_along
from tvrestore.imageops.bands import factor_matrix
from tvrestore.imageops.bases import (
    Basis,
    Cosine,
    Eigenvectors,
    Fourier,
    fast_size,
    is_slow_fft_size,
)
from tvrestore.imageops.strips import Strip, add_scaled, copy, each, scale, shared_dot, strips_of
from tvrestore.operators.base import Operator
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.toeplitz import Factors, Toeplitz
from tvrestore.solver.adm import XStep
from tvrestore.solver.preconditioners import Preconditioner, inverse_diagonal, is_short_ranged
from tvrestore.solver.splits import System

_DENSE_SIDE = 160  # up to here, dense products cost no more than a fast transform
_MARGIN = 24  # by which a basis outgrows an awkward size, for M⁻¹ to die away in


class Division:
    """X = A⁻¹(E), in a basis that diagonalises A."""

    def __init__(self, system: System, basis: Basis, x: Array) -> None:
        self._system, self._basis = system, basis
        self._inverse = inverse_diagonal(system, basis, x.dtype)

    def solve(self) -> tuple[Array, Array | None]:
        coefficients = self._basis.analyse(self._system.right_side())
        scale(coefficients, self._inverse)
        return self._basis.synthesise(coefficients), None


class FourierDivision(Division):
    """A division that applies Hᵀ and H while it has the spectrum, which saves two FFTs of six."""

    def __init__(self, system: System, basis: Basis, x: Array, response: Array) -> None:
        super().__init__(system, basis, x)
        self._response, self._adjoint = response, system.fit.penalty * response.conj()
        self._plain = Fourier(basis.shape, None)

    def solve(self) -> tuple[Array, Array | None]:
        plain, system, channels = self._plain, self._system, self._basis.channels
        assert system.target is not None
        fit = plain.analyse(system.target)
        spectrum = plain.analyse(system.right_side(with_target=False))

        def divide(strip: Strip) -> None:
            x, hx = spectrum[strip.rows], fit[strip.rows]
            hx *= self._adjoint[strip.rows]
            x += hx
            if channels is None:
                x *= self._inverse[strip.rows]
            else:  # turned here, where it is one array and in the cache
                turned = _turn(channels.T, x)
                turned *= self._inverse[strip.rows]
                x[...] = _turn(channels, turned)
            np.multiply(x, self._response[strip.rows], out=hx)

        each(divide, strips_of(spectrum.shape))
        return plain.synthesise(spectrum), plain.synthesise(fit)


def _turn(matrix: Array, spectrum: Array) -> Array:
    """Mix the channels of a spectrum by a real matrix, which takes half the work on real parts."""
    parts = spectrum.view(spectrum.real.dtype)
    return multiply_along(matrix, parts, -parts.ndim).view(spectrum.dtype)


class BoundedGKS:
    """Minimise the error in the A-norm along preconditioned residuals, keeping only the last few.

    Directions are added until the residual has fallen to 0.3 of where the iteration began. From
    X = 0 the residual is all of E, so that iteration goes much further.
    """

    _KEPT, _MOST_STEPS, _REFRESH = 2, 60, 16
    _REDUCTION, _FIRST_REDUCTION = 0.3, 1e-5

    def __init__(self, system: System, preconditioner: Preconditioner, x: Array) -> None:
        self._system, self._preconditioner = system, preconditioner
        self._x, self._calls, warm = x, 0, x.any()
        self._ax = system.apply(x) if warm else np.zeros_like(x)
        self._reduction = self._REDUCTION if warm else self._FIRST_REDUCTION

    def solve(self) -> tuple[Array, Array | None]:
        self._calls += 1
        if self._calls % self._REFRESH == 0:  # the carried A(X) gathers rounding error
            self._ax = self._system.apply(self._x)
        x, residual = copy(self._x), self._system.right_side()
        add_scaled(residual, -1, self._ax)
        goal, self._reduction = self._reduction**2 * shared_dot(residual, residual), self._REDUCTION
        kept: deque[tuple[Array, Array, float]] = deque(maxlen=self._KEPT - 1)
        for _ in range(self._MOST_STEPS):
            p, ap = self._preconditioner.direction(residual)
            for q, aq, energy in kept:
                overlap = shared_dot(p, aq) / energy
                add_scaled(p, -overlap, q)
                add_scaled(ap, -overlap, aq)
            energy = shared_dot(p, ap)
            if energy <= 0:
                break
            length = shared_dot(p, residual) / energy
            add_scaled(x, length, p)
            add_scaled(self._ax, length, ap)
            add_scaled(residual, -length, ap)
            if shared_dot(residual, residual) <= goal:
                break
            kept.append((p, ap, energy))
        self._x = x
        return x, None


def fast_step(blur: BlurModel, coupling: Array | None, system: System, x: Array) -> XStep:
    """Return the cheapest X-step for this blur and this coupling of the channels."""
    channels, channels_exact = _channel_basis(blur, coupling)
    shape, spatial, fit = x.shape[1:], blur.spatial(x.shape), system.fit
    uniform = isinstance(blur, KernelBlur)
    symmetric = uniform and is_symmetric(blur.psf_at())
    mirrored = symmetric and (blur.boundary == "reflect" or not any(blur.radius))
    diagonal = uniform and (blur.periodic or mirrored)

    if not diagonal and (factors := _dense_factors(spatial, shape)):
        basis: Basis = Eigenvectors(factors, channels, x.dtype.type)
        return BoundedGKS(system, Preconditioner(system, basis, x, blur.boundary), x)

    # Zeros around the frame let the FFT follow a lopsided blur, which the cosines cannot.
    padded = blur.boundary == "zero" and not symmetric
    waves = Fourier if blur.periodic or padded else Cosine
    margin = (_MARGIN + 2 * max(blur.radius)) * (2 if waves is Fourier else 1)
    grid = tuple(fast_size(n + margin) if padded or is_slow_fft_size(n) else n for n in shape)
    if grid != shape and not padded and not is_short_ranged(system, waves(grid, channels), x):
        grid = shape
    basis = waves(grid, channels)

    if diagonal and channels_exact and grid == shape:
        if isinstance(fit.operator, Convolution) and blur.periodic and system.target is not None:
            return FourierDivision(system, basis, x, fit.operator.response(x))
        return Division(system, basis, x)
    exact_inside = uniform and channels_exact and (symmetric or waves is Fourier)
    inverse = Preconditioner(system, basis, x, blur.boundary, exact_inside=exact_inside)
    if symmetric and not diagonal and isinstance(spatial, Toeplitz):
        inverse.correct_rims(fit, spatial, x)
    return BoundedGKS(system, inverse, x)


def _dense_factors(spatial: Operator, shape: Shape) -> Sequence[Array]:
    """Return the blur's factors if they are given as matrices, or are small enough to be."""
    if isinstance(spatial, Factors):
        return spatial.matrices
    if isinstance(spatial, Toeplitz) and max(shape) <= _DENSE_SIDE:
        axes = zip(spatial.taps, shape, strict=True)
        return [factor_matrix(taps, size, spatial.boundary) for taps, size in axes]
    return ()


def _channel_basis(blur: BlurModel, coupling: Array | None) -> tuple[Array | None, bool]:
    """Return vectors across the channels, and whether they diagonalise every term."""
    matrices = [matrix for matrix in (coupling, blur.mixing) if matrix is not None]
    if not matrices or (blur.is_local and len(blur.psf_at()) > 1):
        return None, not matrices
    return np.linalg.eigh(matrices[0].T @ matrices[0])[1], len(matrices) == 1
