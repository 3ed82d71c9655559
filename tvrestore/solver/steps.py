"""The fast solver's X-steps: direct if a transform diagonalises A, else a bounded-memory GKS."""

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
from tvrestore.imageops.strips import (
    Strip,
    add_scaled,
    copy,
    map_threaded,
    scale,
    strips_of,
    threaded_dot,
)
from tvrestore.operators.base import Operator
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.toeplitz import Factors, Toeplitz
from tvrestore.solver.adm import XStep
from tvrestore.solver.preconditioners import Preconditioner, decays_within_margin, inverse_diagonal
from tvrestore.solver.splits import System

_MAX_DENSE_SIDE = 160  # up to this, dense products cost no more than an FFT; empirical
_PADDING = 24  # added to a slow FFT size, for the impulse response of M⁻¹ to decay in; empirical


class DiagonalSolve:
    """X = A⁻¹(E), in a basis that diagonalises A."""

    def __init__(self, system: System, basis: Basis, x: Array) -> None:
        self._system, self._basis = system, basis
        self._inverse = inverse_diagonal(system, basis, x.dtype)

    def solve(self) -> tuple[Array, Array | None]:
        coefficients = self._basis.analyse(self._system.right_hand_side())
        scale(coefficients, self._inverse)
        return self._basis.synthesise(coefficients), None


class FourierSolve(DiagonalSolve):
    """A `DiagonalSolve` that also applies Hᵀ and H in the Fourier domain, saving 2 FFTs of 6."""

    def __init__(self, system: System, basis: Basis, x: Array, response: Array) -> None:
        super().__init__(system, basis, x)
        self._response, self._adjoint = response, system.fit.penalty * response.conj()
        self._fourier = Fourier(basis.shape, None)

    def solve(self) -> tuple[Array, Array | None]:
        fourier, system, channels = self._fourier, self._system, self._basis.channels
        assert system.target is not None
        fit = fourier.analyse(system.target)
        spectrum = fourier.analyse(system.right_hand_side(with_target=False))

        def divide(strip: Strip) -> None:
            x, hx = spectrum[strip.rows], fit[strip.rows]
            hx *= self._adjoint[strip.rows]
            x += hx
            if channels is None:
                x *= self._inverse[strip.rows]
            else:  # change the channel basis here, while the strip is in the cache
                mixed = _mix_channels(channels.T, x)
                mixed *= self._inverse[strip.rows]
                x[...] = _mix_channels(channels, mixed)
            np.multiply(x, self._response[strip.rows], out=hx)

        map_threaded(divide, strips_of(spectrum.shape))
        return fourier.synthesise(spectrum), fourier.synthesise(fit)


def _mix_channels(matrix: Array, spectrum: Array) -> Array:
    """Mix a spectrum's channels by a real matrix, through a real view, which halves the work."""
    parts = spectrum.view(spectrum.real.dtype)
    return multiply_along(matrix, parts, -parts.ndim).view(spectrum.dtype)


class BoundedGKS:
    """GKS truncated to the last few directions: flexible preconditioned conjugate gradients.

    Each solve starts from the previous X, and minimises the error in the A-norm until the residual
    has fallen by the factor `_REDUCTION`. A cold start from X = 0 uses `_FIRST_REDUCTION`.
    """

    # All empirical.
    _DIRECTIONS, _MAX_STEPS, _REFRESH_INTERVAL = 2, 60, 16
    _REDUCTION, _FIRST_REDUCTION = 0.3, 1e-5

    def __init__(self, system: System, preconditioner: Preconditioner, x: Array) -> None:
        self._system, self._preconditioner = system, preconditioner
        self._x, self._calls, warm = x, 0, x.any()
        self._ax = system.apply(x) if warm else np.zeros_like(x)
        self._reduction = self._REDUCTION if warm else self._FIRST_REDUCTION

    def solve(self) -> tuple[Array, Array | None]:
        self._calls += 1
        if self._calls % self._REFRESH_INTERVAL == 0:  # the updated A(X) accumulates rounding error
            self._ax = self._system.apply(self._x)
        x, residual = copy(self._x), self._system.right_hand_side()
        add_scaled(residual, -1, self._ax)
        threshold, self._reduction = (
            self._reduction**2 * threaded_dot(residual, residual),
            self._REDUCTION,
        )
        directions: deque[tuple[Array, Array, float]] = deque(maxlen=self._DIRECTIONS - 1)
        for _ in range(self._MAX_STEPS):
            p, ap = self._preconditioner.direction(residual)
            for q, aq, curvature in directions:
                projection = threaded_dot(p, aq) / curvature
                add_scaled(p, -projection, q)
                add_scaled(ap, -projection, aq)
            curvature = threaded_dot(p, ap)
            if curvature <= 0:
                break
            step = threaded_dot(p, residual) / curvature
            add_scaled(x, step, p)
            add_scaled(self._ax, step, ap)
            add_scaled(residual, -step, ap)
            if threaded_dot(residual, residual) <= threshold:
                break
            directions.append((p, ap, curvature))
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

    # With zero padding the FFT can represent an asymmetric blur, which the DCT cannot.
    padded = blur.boundary == "zero" and not symmetric
    transform = Fourier if blur.periodic or padded else Cosine
    margin = (_PADDING + 2 * max(blur.radius)) * (2 if transform is Fourier else 1)
    grid = tuple(fast_size(n + margin) if padded or is_slow_fft_size(n) else n for n in shape)
    if (
        grid != shape
        and not padded
        and not decays_within_margin(system, transform(grid, channels), x)
    ):
        grid = shape
    basis = transform(grid, channels)

    if diagonal and channels_exact and grid == shape:
        if isinstance(fit.operator, Convolution) and blur.periodic and system.target is not None:
            return FourierSolve(system, basis, x, fit.operator.response(x))
        return DiagonalSolve(system, basis, x)
    exact_inside = uniform and channels_exact and (symmetric or transform is Fourier)
    inverse = Preconditioner(system, basis, x, blur.boundary, exact_inside=exact_inside)
    if symmetric and not diagonal and isinstance(spatial, Toeplitz):
        inverse.correct_boundaries(fit, spatial, x)
    return BoundedGKS(system, inverse, x)


def _dense_factors(spatial: Operator, shape: Shape) -> Sequence[Array]:
    """Return the blur's factors if they are given as matrices, or are small enough to be."""
    if isinstance(spatial, Factors):
        return spatial.matrices
    if isinstance(spatial, Toeplitz) and max(shape) <= _MAX_DENSE_SIDE:
        axes = zip(spatial.taps, shape, strict=True)
        return [factor_matrix(taps, size, spatial.boundary) for taps, size in axes]
    return ()


def _channel_basis(blur: BlurModel, coupling: Array | None) -> tuple[Array | None, bool]:
    """Return a basis across the channels, and whether it diagonalises every term."""
    matrices = [matrix for matrix in (coupling, blur.mixing) if matrix is not None]
    if not matrices or (blur.is_local and len(blur.psf_at()) > 1):
        return None, not matrices
    return np.linalg.eigh(matrices[0].T @ matrices[0])[1], len(matrices) == 1
