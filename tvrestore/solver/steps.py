"""The fast solver's X-steps: one division where a basis diagonalises A, a bounded GKS elsewhere."""

from collections import deque

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.bases import (
    Basis,
    Cosine,
    Eigenvectors,
    Fourier,
    fast_size,
    is_awkward,
)
from tvrestore.operators.blur import Blur
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.kernels import is_symmetric
from tvrestore.operators.toeplitz import Toeplitz, factor_matrix
from tvrestore.solver.adm import XStep
from tvrestore.solver.preconditioners import Preconditioner, inverse_diagonal
from tvrestore.solver.splits import Split, System
from tvrestore.solver.strips import add_scaled, dot, norm

_DENSE_SIDE = 160  # up to here, dense products cost no more than a fast transform
_MARGIN = 24  # by which a basis outgrows an awkward size, for M⁻¹ to die away in


class Division:
    """X = A⁻¹(E), in a basis that diagonalises A."""

    def __init__(self, system: System, basis: Basis, x: Array) -> None:
        self._system, self._basis = system, basis
        self._inverse = inverse_diagonal(system, basis, x.dtype)

    def solve(self) -> tuple[Array, dict[Split, Array]]:
        coefficients = self._basis.analyse(self._system.right_side())
        coefficients *= self._inverse
        return self._basis.synthesise(coefficients), {}


class FourierDivision(Division):
    """A division that applies Hᵀ and H while it has the spectrum, which saves two FFTs of six."""

    def __init__(self, system: System, basis: Basis, x: Array, response: Array) -> None:
        super().__init__(system, basis, x)
        self._fit, self._response = system.splits[0], response
        self._adjoint = self._fit.term.penalty * response.conj()

    def solve(self) -> tuple[Array, dict[Split, Array]]:
        basis = self._basis
        spectrum = basis.analyse(self._fit.target())
        spectrum *= self._adjoint
        spectrum += basis.analyse(self._system.right_side(without=self._fit))
        spectrum *= self._inverse
        blurred = basis.synthesise(spectrum * self._response)
        return basis.synthesise(spectrum), {self._fit: blurred}


class BoundedGKS:
    """Minimise the error in the A-norm along preconditioned residuals, keeping only the last few.

    Directions are added until the residual has fallen to 0.3 of where the iteration began.
    """

    _KEPT, _MOST_STEPS, _REDUCTION, _REFRESH = 2, 60, 0.3, 16
    _FIRST = 1e-5

    def __init__(self, system: System, preconditioner: Preconditioner, x: Array) -> None:
        self._system, self._preconditioner = system, preconditioner
        self._x, self._ax, self._calls = x, np.zeros_like(x), 0

    def solve(self) -> tuple[Array, dict[Split, Array]]:
        self._calls += 1
        if self._calls % self._REFRESH == 0:  # the carried A(X) gathers rounding error
            self._ax = self._system.apply(self._x)
        x, residual = self._x.copy(), self._system.right_side()
        add_scaled(residual, -1, self._ax)
        goal = (self._REDUCTION if self._calls > 1 else self._FIRST) * norm(residual)
        kept: deque[tuple[Array, Array, float]] = deque(maxlen=self._KEPT - 1)
        for _ in range(self._MOST_STEPS):
            p, ap = self._preconditioner.direction(residual)
            for q, aq, energy in kept:
                overlap = dot(p, aq) / energy
                add_scaled(p, -overlap, q)
                add_scaled(ap, -overlap, aq)
            energy = dot(p, ap)
            if energy <= 0:
                break
            length = dot(p, residual) / energy
            add_scaled(x, length, p)
            add_scaled(self._ax, length, ap)
            add_scaled(residual, -length, ap)
            if norm(residual) <= goal:
                break
            kept.append((p, ap, energy))
        self._x = x
        return x, {}


def fast_step(system: System, blur: Blur, coupling: Array | None, x: Array) -> XStep:
    """Return the cheapest X-step for a system whose first term is the fit."""
    shape, spatial, fit = x.shape[1:], blur.spatial(), system.terms[0]
    channels, channels_exact = _channel_basis(blur, coupling)

    def gks(basis: Basis, *, exact_inside: bool) -> tuple[XStep, Preconditioner]:
        inverse = Preconditioner(system, basis, x, blur.boundary, exact_inside=exact_inside)
        return BoundedGKS(system, inverse, x), inverse

    if blur.kernel is None:
        return gks(Eigenvectors(blur.factors, channels, x.dtype.type), exact_inside=False)[0]
    cosine = not blur.periodic and is_symmetric(blur.kernel)
    diagonal = blur.periodic or (cosine and (blur.boundary == "reflect" or not any(blur.radius)))
    if diagonal and channels_exact and not any(map(is_awkward, shape)):
        basis = (Cosine if cosine else Fourier)(shape, channels)
        if isinstance(fit.operator, Convolution) and not cosine and system.splits[0].term is fit:
            return FourierDivision(system, basis, x, fit.operator.response(x))
        return Division(system, basis, x)
    if isinstance(spatial, Toeplitz) and not diagonal and max(shape) <= _DENSE_SIDE:
        factors = [
            factor_matrix(taps, size, blur.boundary)
            for taps, size in zip(spatial.taps, shape, strict=True)
        ]
        return gks(Eigenvectors(factors, channels, x.dtype.type), exact_inside=False)[0]
    margin = _MARGIN + 2 * max(blur.radius)
    padded = not (cosine or blur.periodic)
    grid = tuple(
        fast_size(size + margin * (1 if cosine else 2)) if padded or is_awkward(size) else size
        for size in shape
    )
    step, inverse = gks(
        (Cosine if cosine else Fourier)(grid, channels), exact_inside=channels_exact
    )
    if cosine and not diagonal and blur.boundary == "zero" and isinstance(spatial, Toeplitz):
        inverse.correct_rims(fit, spatial, x)
    return step


def _channel_basis(blur: Blur, coupling: Array | None) -> tuple[Array | None, bool]:
    """Return vectors across the channels, and whether they diagonalise every term."""
    matrices = [matrix for matrix in (coupling, blur.mixing) if matrix is not None]
    if not matrices or (blur.kernel is not None and len(blur.kernel) > 1):
        return None, not matrices
    return np.linalg.eigh(matrices[0].T @ matrices[0])[1], len(matrices) == 1
