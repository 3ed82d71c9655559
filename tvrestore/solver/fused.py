"""A `System` whose updates run in the fused Numba loops of `compiled.py`."""

import functools
import importlib.util
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Window
from tvrestore.imageops.axes import fold
from tvrestore.imageops.strips import Strip, map_threaded
from tvrestore.operators.base import Chain, Operator
from tvrestore.operators.channels import ChannelMix
from tvrestore.solver.splits import Split, System
from tvrestore.solver.terms import Fit, NonNegative, PoissonFit, SquaredFit, Term, Variation

MIN_COMPILED_SAMPLES = 2**21
"""Below this image size, loading the compiled loops costs about as much as they save. Empirical."""


def can_fuse(x: Array) -> bool:
    """Return whether the compiled loops support this X, and Numba is installed."""
    return x.ndim == 3 and min(x.shape[1:]) >= 3 and importlib.util.find_spec("numba") is not None


class FusedSystem(System):
    """The same updates as `System`'s, with far fewer passes over memory."""

    _prox_cache: tuple[Fit, Array] | None = None

    def release(self) -> None:
        super().release()
        self._prox_cache = None

    def _advance_priors(self, x: Array, e: Array, strip: Strip, growth: float) -> None:
        from tvrestore.solver import compiled

        splits = [split for split in self._priors if isinstance(split.term, Variation)]
        operator, (_, height, width) = splits[0].term.operator, x.shape
        boundary = "periodic" if operator.periodic else "reflect"
        rows = fold(np.arange(strip.start - 1, strip.stop + 1), height, boundary)
        indices = rows, fold(np.array([-1, width]), width, boundary)
        mixing = _decompose(operator).mixing
        mixing = (np.eye(len(x)) if mixing is None else mixing).astype(x.dtype)
        relaxed = np.empty((len(mixing), len(rows), width + 2), x.dtype)
        e_strip = np.zeros_like(relaxed)

        compiled.read_strip(x, mixing * x.dtype.type(self._relaxation), *indices, relaxed)
        for split in self._priors:
            term, scalars = split.term, self._scalars(split.term, growth, x.dtype)
            if isinstance(term, NonNegative):
                compiled.advance_nonnegative(x, e, split.state, strip.start, strip.stop, scalars)
            elif isinstance(term, Variation):
                stencils = _decompose(term.operator).stencils.astype(x.dtype)
                groups = _groups(*split.state.shape[:2], term.isotropic, term.coupled)
                prox_arguments = stencils, groups, _thresholds(term, strip, x), scalars
                scratch = np.empty((groups.max() + 1, width), x.dtype), np.zeros(width + 4, x.dtype)
                compiled.advance_variation(
                    relaxed, e_strip, split.state, strip.start, *prox_arguments, *scratch
                )
        compiled.add_strip(e, mixing, *indices, e_strip)

    def _advance_global_fit(
        self, split: Split, hx: Array, strips: Sequence[Strip], growth: float
    ) -> None:
        from tvrestore.solver import compiled

        fit = self.fit
        if isinstance(fit, PoissonFit):
            return super()._advance_global_fit(split, hx, strips, growth)
        clipped = np.zeros((0, 0, 0), bool) if fit.clipped is None else fit.clipped
        data = fit.observed, self._cached_prox_factors(fit), clipped, isinstance(fit, SquaredFit)
        scalars = self._scalars(fit, growth, hx.dtype)
        map_threaded(
            lambda s: compiled.advance_fit(hx, split.state, s.start, s.stop, *data, scalars), strips
        )

    def _cached_prox_factors(self, fit: Fit) -> Array:
        """Return `_prox_factors(fit)`, recomputed only when the data term is replaced."""
        if self._prox_cache is None or self._prox_cache[0] is not fit:
            self._prox_cache = None
            self._prox_cache = fit, _prox_factors(fit)
        return self._prox_cache[1]

    def _scalars(self, term: Term, growth: float, dtype: np.dtype) -> Array:
        return np.array([self._relaxation, 1 / max(growth, 1), growth * term.penalty], dtype)


class _Decomposition(NamedTuple):
    mixing: Array | None
    stencils: Array


@functools.lru_cache(maxsize=16)
def _decompose(operator: Operator) -> _Decomposition:
    """Split a difference operator into its channel mixing and its 3×3 stencils."""
    mixing = None
    if isinstance(operator, Chain) and isinstance(operator.first, ChannelMix):
        mixing, operator = operator.first.matrix, operator.second
    impulse = np.pad([[[1.0]]], [(0, 0), (2, 2), (2, 2)])
    return _Decomposition(
        mixing, np.ascontiguousarray(operator.apply(impulse)[:, 0, 3:0:-1, 3:0:-1])
    )


@functools.cache
def _groups(components: int, channels: int, isotropic: bool, coupled: bool) -> Array:
    """Label the (component, channel) pairs. Those that share a norm get the same label."""
    component, channel = np.indices((components, channels))
    channel_groups = 1 if coupled else channels
    return np.asarray(component * channel_groups * (not isotropic) + channel % channel_groups)


def _thresholds(term: Variation, strip: Strip, x: Array) -> Array:
    """Return each pixel's soft threshold, or a single row if all rows are equal."""
    rows = 1 if term.region is None else strip.stop - strip.start
    weights = (
        np.ones((1, rows, x.shape[2]), x.dtype)
        if term.pixel_weights is None
        else term.pixel_weights[strip.rows]
    )
    thresholds = np.multiply(weights, term.weight / term.penalty, dtype=x.dtype)
    return _zero_outside(thresholds, strip, term.region)


def _prox_factors(fit: Fit) -> Array:
    """Return each sample's factor for `compiled.advance_fit`; zero where there are no data."""
    ones = np.ones_like(fit.observed[: 1 if fit.missing is None else None])
    rho = fit.penalty * (ones if fit.variance is None else fit.variance)
    factors = (2 / (2 + rho) if isinstance(fit, SquaredFit) else 1 / rho).astype(
        ones.dtype, copy=False
    )
    if fit.missing is not None:
        factors[fit.missing] = 0
    return _zero_outside(factors, Strip(0, factors.shape[1], factors.shape, 0, False), fit.region)


def _zero_outside(values: Array, strip: Strip, region: Window | None) -> Array:
    for outside in strip.outside(region):
        values[outside] = 0
    return values
