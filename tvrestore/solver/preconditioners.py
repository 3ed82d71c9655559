"""Inverses of A, exact or nearly so, that divide by its diagonal in a well-chosen basis."""

import math

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.axes import at, ends, fold, multiply_along, set_ends
from tvrestore.imageops.bands import factor_matrix
from tvrestore.imageops.bases import Basis, Fourier, Waves
from tvrestore.imageops.strips import Strip, copy, each, norm, scale, strips_of
from tvrestore.operators.base import Chain
from tvrestore.operators.toeplitz import Toeplitz
from tvrestore.solver.splits import System
from tvrestore.solver.terms import Term

_TAIL = 0.02


def inverse_diagonal(system: System, basis: Basis, dtype: np.dtype) -> Array:
    """Return 1 / diag(A) in `basis`, and 0 for any vector that A cannot see."""
    diagonal = np.zeros([1] * (len(basis.axes) + 1), dtype)
    for term in system.terms:
        power = np.asarray(term.operator.gram_diagonal(basis), dtype)
        diagonal = diagonal + term.penalty * power * (power > 1e-13 * power.max())
    visible = diagonal > np.finfo(dtype).tiny
    return np.asarray(np.divide(1, diagonal, out=np.zeros_like(diagonal), where=visible))


def is_short_ranged(system: System, basis: Waves, x: Array) -> bool:
    """Say whether A⁻¹ dies away within the margin by which `basis` outgrows the frame."""
    inverse = inverse_diagonal(system, basis, x.dtype)
    for axis in basis.axes:
        margin = (basis.shape[axis] - x.shape[axis]) // (2 if isinstance(basis, Fourier) else 1)
        if margin:
            cosines = np.cos(np.outer(np.arange(2 * margin), basis.frequencies(axis)))
            response = multiply_along(cosines, inverse, axis)
            if norm(response[at(axis, slice(margin, None))]) > _TAIL * norm(response):
                return False
    return True


class Preconditioner:
    """M⁻¹ ≈ A⁻¹. The basis may be larger than the frame, whose size may be awkward to transform.

    If M is `exact_inside`, it differs from A only near the frame's edges.
    """

    def __init__(
        self, system: System, basis: Basis, x: Array, boundary: str, *, exact_inside: bool = False
    ) -> None:
        self._system, self._basis, self._exact_inside = system, basis, exact_inside
        self._boundary = boundary
        self._inverse = inverse_diagonal(system, basis, x.dtype)
        self._rims: list[_Rim] = []

    def correct_rims(self, fit: Term, blur: Toeplitz, x: Array) -> None:
        """Allow for the zero boundary of `blur`, which the cosine basis takes to reflect."""
        mixing = (
            fit.operator.second.gram_diagonal(self._basis)
            if isinstance(fit.operator, Chain)
            else 1.0
        )
        for axis in self._basis.axes:
            others = (blur.gain(self._basis, other) for other in self._basis.axes if other != axis)
            weight = np.asarray(fit.penalty * mixing * math.prod(others))
            lines = self._lines(x.shape[axis], axis)
            self._rims.append(_Rim(blur.taps[axis], axis, lines, weight, self._inverse))

    def direction(self, residual: Array) -> tuple[Array, Array]:
        """Return P = M⁻¹(residual) and A(P)."""
        coefficients = self._basis.analyse(self._extend(residual))
        scale(coefficients, self._inverse)
        for rim in self._rims:
            rim.correct(coefficients)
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

    def _lines(self, size: int, axis: int) -> Array:
        """Return the line of the frame that stands at each line of the basis."""
        positions = np.arange(self._basis.shape[axis])
        if isinstance(self._basis, Fourier):  # half of the margin lies before the frame
            positions[(size + len(positions) + 1) // 2 :] -= len(positions)
        return fold(positions, size, "periodic" if self._boundary == "periodic" else "reflect")

    def _extend(self, x: Array) -> Array:
        """Continue `x` over the basis's margin as the boundary would."""
        if x.shape[1:] == self._basis.shape:
            return x
        grid = np.zeros((len(x), *self._basis.shape), x.dtype)
        grid[tuple(map(slice, x.shape))] = x
        if self._boundary != "zero" or not isinstance(self._basis, Fourier):
            for axis in self._basis.axes:
                size = x.shape[axis]
                grid[at(axis, slice(size, None))] = grid[at(axis, self._lines(size, axis)[size:])]
        return grid


class _Rim:
    """Woodbury's correction for the two ends of one axis.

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
        felt = np.abs(values) * weight.max() * inverse.max() > 0.05
        values, q = values[felt], np.zeros((size, felt.sum()))
        q[near] = vectors[:, felt]
        # In a basis larger than the frame, a source is mirrored into the margin; a reading isn't.
        self._sources = scipy.fft.dct(q[lines], axis=0, norm="ortho")
        self._readings = scipy.fft.dct(q, n=len(lines), axis=0, norm="ortho").T
        pairs = (self._readings[:, np.newaxis] * self._sources.T).reshape(-1, len(lines))
        green = np.moveaxis(multiply_along(pairs, inverse.astype(float), axis), axis, -1)
        green = green.reshape(*green.shape[:-1], len(values), len(values))
        weight = weight.reshape((1,) * (inverse.ndim - weight.ndim) + weight.shape)
        scaled = np.moveaxis(weight, axis, -1)[..., np.newaxis] * np.diag(values)
        c = np.linalg.solve(np.eye(len(values)) + scaled @ green, scaled)
        self._c, self._sources, self._readings = (
            matrix.astype(inverse.dtype) for matrix in (c, self._sources, self._readings)
        )

    def correct(self, coefficients: Array) -> None:
        """Turn M⁻¹(residual) into the corrected inverse's, in place."""
        if not self._c.size:
            return
        axis, strips = self._axis, strips_of(coefficients.shape)
        is_cut = axis == 1 - coefficients.ndim  # strips cut across the lines of this axis

        def part(strip: Strip) -> slice:
            return slice(strip.start, strip.stop) if is_cut else slice(None)

        def read(strip: Strip) -> Array:
            return multiply_along(self._readings[:, part(strip)], coefficients[strip.rows], axis)

        parts = each(read, strips)
        readings = np.moveaxis(np.sum(parts, 0) if is_cut else np.concatenate(parts, 1), axis, -1)
        strengths = np.moveaxis((self._c @ readings[..., np.newaxis])[..., 0], -1, axis)

        def subtract(strip: Strip) -> None:
            own = strengths if is_cut else strengths[strip.rows]
            correction = multiply_along(self._sources[part(strip)], own, axis)
            correction *= self._inverse[strip.rows]
            coefficients[strip.rows] -= correction

        each(subtract, strips)
