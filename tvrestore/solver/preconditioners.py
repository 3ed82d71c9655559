"""Exact and approximate inverses of A, from its diagonal in an FFT, DCT or eigenvector basis."""

import math

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import at, ends, fold, multiply_along, set_ends
from tvrestore.imageops.bands import factor_matrix
from tvrestore.imageops.bases import Basis, Fourier, Sinusoids
from tvrestore.imageops.strips import Strip, copy, map_threaded, norm, scale, strips_of
from tvrestore.operators.base import Chain
from tvrestore.operators.toeplitz import Toeplitz
from tvrestore.solver.splits import System
from tvrestore.solver.terms import Term

_MAX_TAIL = 0.02  # the fraction of the norm of A⁻¹'s impulse response past the margin; empirical


def inverse_diagonal(system: System, basis: Basis, dtype: np.dtype) -> Array:
    """Return 1 / diag(A) in `basis`, and 0 for the vectors in the null space of A."""
    diagonal = np.zeros([1] * (len(basis.axes) + 1), dtype)
    for term in system.terms:
        gram = np.asarray(term.operator.gram_diagonal(basis), dtype)
        diagonal = diagonal + term.penalty * gram * (gram > 1e-13 * gram.max())
    nonzero = diagonal > np.finfo(dtype).tiny
    return np.asarray(np.divide(1, diagonal, out=np.zeros_like(diagonal), where=nonzero))


def decays_within_margin(system: System, basis: Sinusoids, x: Array) -> bool:
    """Return whether the impulse response of A⁻¹ decays within the padding of `basis`."""
    inverse = inverse_diagonal(system, basis, x.dtype)
    for axis in basis.axes:
        margin = (basis.shape[axis] - x.shape[axis]) // (2 if isinstance(basis, Fourier) else 1)
        if margin:
            cosines = np.cos(np.outer(np.arange(2 * margin), basis.frequencies(axis)))
            response = multiply_along(cosines, inverse, axis)
            if norm(response[at(axis, slice(margin, None))]) > _MAX_TAIL * norm(response):
                return False
    return True


class Preconditioner:
    """M⁻¹ ≈ A⁻¹, diagonal in `basis`, which may be padded to a size that transforms faster.

    If M is `exact_inside`, it differs from A only near the frame's edges.
    """

    def __init__(
        self, system: System, basis: Basis, x: Array, boundary: str, *, exact_inside: bool = False
    ) -> None:
        self._system, self._basis, self._exact_inside = system, basis, exact_inside
        self._boundary = boundary
        self._inverse = inverse_diagonal(system, basis, x.dtype)
        self._corrections: list[_BoundaryCorrection] = []

    def correct_boundaries(self, fit: Term, blur: Toeplitz, x: Array) -> None:
        """Correct for the zero boundary of `blur`, where the DCT assumes a reflecting one."""
        mixing = (
            fit.operator.second.gram_diagonal(self._basis)
            if isinstance(fit.operator, Chain)
            else 1.0
        )
        for axis in self._basis.axes:
            others = (blur.gain(self._basis, other) for other in self._basis.axes if other != axis)
            weight = np.asarray(fit.penalty * mixing * math.prod(others))
            lines = self._source_lines(x.shape[axis], axis)
            self._corrections.append(
                _BoundaryCorrection(blur.taps[axis], axis, lines, weight, self._inverse)
            )

    def direction(self, residual: Array) -> tuple[Array, Array]:
        """Return P = M⁻¹(residual) and A(P)."""
        coefficients = self._basis.analyse(self._extend(residual))
        scale(coefficients, self._inverse)
        for correction in self._corrections:
            correction.correct(coefficients)
        p = np.ascontiguousarray(
            self._basis.synthesise(coefficients)[tuple(map(slice, residual.shape))]
        )
        width = 2 * max(term.operator.reach for term in self._system.terms)
        if not self._exact_inside or min(p.shape[1:]) < 12 * width:
            return p, self._system.apply(p)
        # Away from the edges A(P) = M(P), which is the residual itself.
        ap = copy(residual)
        for axis in self._basis.axes:
            set_ends(ap, axis, width, self._system.apply(ends(p, axis, 2 * width)))
        return p, ap

    def _source_lines(self, size: int, axis: int) -> Array:
        """Return, for each line of the padded grid, the line of the frame that it copies."""
        positions = np.arange(self._basis.shape[axis])
        if isinstance(self._basis, Fourier):  # half of the margin lies before the frame
            positions[(size + len(positions) + 1) // 2 :] -= len(positions)
        return fold(positions, size, "periodic" if self._boundary == "periodic" else "reflect")

    def _extend(self, x: Array) -> Array:
        """Pad `x` to the shape of the basis, according to the boundary condition."""
        if x.shape[1:] == self._basis.shape:
            return x
        grid = np.zeros((len(x), *self._basis.shape), x.dtype)
        grid[tuple(map(slice, x.shape))] = x
        if self._boundary != "zero" or not isinstance(self._basis, Fourier):
            for axis in self._basis.axes:
                size = x.shape[axis]
                grid[at(axis, slice(size, None))] = grid[
                    at(axis, self._source_lines(size, axis)[size:])
                ]
        return grid


class _BoundaryCorrection:
    """A low-rank correction of M⁻¹ at the two ends of one axis, by the Woodbury identity.

    There HᵀH under the zero boundary differs from HᵀH under reflection by Q·Λ·Qᵀ, of low rank. Each
    line of coefficients, with diagonal M and blur weight w, has its own small matrix C in

        (M + w·QΛQᵀ)⁻¹ = M⁻¹ − M⁻¹·Q·C·Qᵀ·M⁻¹,    C = (I + wΛ·QᵀM⁻¹Q)⁻¹·wΛ.

    Correcting one axis after another leaves only the corners inexact.
    """

    def __init__(self, taps: Array, axis: int, lines: Array, weight: Array, inverse: Array) -> None:
        size, self._axis, self._inverse = int(lines.max()) + 1, axis, inverse
        near = np.flatnonzero(np.minimum(np.arange(size), np.arange(size)[::-1]) < len(taps))
        zero, reflect = (factor_matrix(taps, len(near), kind) for kind in ("zero", "reflect"))
        values, vectors = np.linalg.eigh(zero.T @ zero - reflect.T @ reflect)
        significant = np.abs(values) * weight.max() * inverse.max() > 0.05
        values, q = values[significant], np.zeros((size, significant.sum()))
        q[near] = vectors[:, significant]
        # On a padded grid, Q is mirrored into the padding, whereas Qᵀ reads only the frame.
        self._expansion = scipy.fft.dct(q[lines], axis=0, norm="ortho")
        self._projection = scipy.fft.dct(q, n=len(lines), axis=0, norm="ortho").T
        pairs = (self._projection[:, np.newaxis] * self._expansion.T).reshape(-1, len(lines))
        green = np.moveaxis(multiply_along(pairs, inverse.astype(float), axis), axis, -1)
        green = green.reshape(*green.shape[:-1], len(values), len(values))
        weight = weight.reshape((1,) * (inverse.ndim - weight.ndim) + weight.shape)
        scaled = np.moveaxis(weight, axis, -1)[..., np.newaxis] * np.diag(values)
        c = np.linalg.solve(np.eye(len(values)) + scaled @ green, scaled)
        self._c, self._expansion, self._projection = (
            matrix.astype(inverse.dtype) for matrix in (c, self._expansion, self._projection)
        )

    def correct(self, coefficients: Array) -> None:
        """Apply the correction in place to the coefficients of M⁻¹(residual)."""
        if not self._c.size:
            return
        axis, strips = self._axis, strips_of(coefficients.shape)
        is_strip_axis = axis == 1 - coefficients.ndim  # strips cut across the lines of this axis

        def part(strip: Strip) -> slice:
            return slice(strip.start, strip.stop) if is_strip_axis else slice(None)

        def project(strip: Strip) -> Array:
            return multiply_along(self._projection[:, part(strip)], coefficients[strip.rows], axis)

        parts = map_threaded(project, strips)
        projections = np.moveaxis(
            np.sum(parts, 0) if is_strip_axis else np.concatenate(parts, 1), axis, -1
        )
        amplitudes = np.moveaxis((self._c @ projections[..., np.newaxis])[..., 0], -1, axis)

        def subtract(strip: Strip) -> None:
            own = amplitudes if is_strip_axis else amplitudes[strip.rows]
            correction = multiply_along(self._expansion[part(strip)], own, axis)
            correction *= self._inverse[strip.rows]
            coefficients[strip.rows] -= correction

        map_threaded(subtract, strips)
