"""A `System` whose updates run in compiled loops, and the choice of when that pays."""

import functools
import importlib.util
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Window
from tvrestore.imageops.axes import fold
from tvrestore.imageops.strips import Strip, each
from tvrestore.operators.base import Chain, Operator
from tvrestore.operators.channels import ChannelMix
from tvrestore.solver.splits import Split, System
from tvrestore.solver.terms import Fit, NonNegative, PoissonFit, SquaredFit, Term, Variation

MIN_COMPILED_SAMPLES = 2**21
"""With fewer in an image, loading the compiled loops takes about as long as they save."""


def can_fuse(x: Array) -> bool:
    """Say whether there are compiled loops for such an X."""
    return x.ndim == 3 and min(x.shape[1:]) >= 3 and importlib.util.find_spec("numba") is not None


class FusedSystem(System):
    """The same updates as `System`'s, with far fewer passes over memory."""

    _pulled: tuple[Fit, Array] | None = None

    def release(self) -> None:
        super().release()
        self._pulled = None

    def _advance_priors(self, x: Array, e: Array, strip: Strip, growth: float) -> None:
        from tvrestore.solver import compiled

        splits = [split for split in self._priors if isinstance(split.term, Variation)]
        operator, (_, height, width) = splits[0].term.operator, x.shape
        boundary = "periodic" if operator.periodic else "reflect"
        rows = fold(np.arange(strip.start - 1, strip.stop + 1), height, boundary)
        rim = rows, fold(np.array([-1, width]), width, boundary)
        mixing = _parts(operator).mixing
        mixing = (np.eye(len(x)) if mixing is None else mixing).astype(x.dtype)
        relaxed = np.empty((len(mixing), len(rows), width + 2), x.dtype)
        share = np.zeros_like(relaxed)

        compiled.read_strip(x, mixing * x.dtype.type(self._relaxation), *rim, relaxed)
        for split in self._priors:
            term, numbers = split.term, self._numbers(split.term, growth, x.dtype)
            if isinstance(term, NonNegative):
                compiled.advance_floor(x, e, split.kept, strip.start, strip.stop, numbers)
            elif isinstance(term, Variation):
                stencils = _parts(term.operator).stencils.astype(x.dtype)
                groups = _groups(*split.kept.shape[:2], term.isotropic, term.coupled)
                shrinkage = stencils, groups, _thresholds(term, strip, x), numbers
                room = np.empty((groups.max() + 1, width), x.dtype), np.zeros(width + 4, x.dtype)
                compiled.advance_variation(
                    relaxed, share, split.kept, strip.start, *shrinkage, *room
                )
        compiled.add_strip(e, mixing, *rim, share)

    def _advance_whole(
        self, split: Split, hx: Array, strips: Sequence[Strip], growth: float
    ) -> None:
        from tvrestore.solver import compiled

        fit = self.fit
        if isinstance(fit, PoissonFit):
            return super()._advance_whole(split, hx, strips, growth)
        clipped = np.zeros((0, 0, 0), bool) if fit.clipped is None else fit.clipped
        data = fit.observed, self._kept_pulls(fit), clipped, isinstance(fit, SquaredFit)
        numbers = self._numbers(fit, growth, hx.dtype)
        each(
            lambda s: compiled.advance_fit(hx, split.kept, s.start, s.stop, *data, numbers), strips
        )

    def _kept_pulls(self, fit: Fit) -> Array:
        """Return how hard each sample pulls, which changes only when the fit is replaced."""
        if self._pulled is None or self._pulled[0] is not fit:
            self._pulled = None
            self._pulled = fit, _pulls(fit)
        return self._pulled[1]

    def _numbers(self, term: Term, growth: float, dtype: np.dtype) -> Array:
        return np.array([self._relaxation, 1 / max(growth, 1), growth * term.penalty], dtype)


class _Parts(NamedTuple):
    mixing: Array | None
    stencils: Array


@functools.lru_cache(maxsize=16)
def _parts(operator: Operator) -> _Parts:
    """Take an operator of differences apart. Its stencils are what it makes of one point."""
    mixing = None
    if isinstance(operator, Chain) and isinstance(operator.first, ChannelMix):
        mixing, operator = operator.first.matrix, operator.second
    point = np.pad([[[1.0]]], [(0, 0), (2, 2), (2, 2)])
    return _Parts(mixing, np.ascontiguousarray(operator.apply(point)[:, 0, 3:0:-1, 3:0:-1]))


@functools.cache
def _groups(components: int, channels: int, isotropic: bool, coupled: bool) -> Array:
    """Number the (component, channel) pairs, alike where they share a length."""
    component, channel = np.indices((components, channels))
    apart = 1 if coupled else channels
    return np.asarray(component * apart * (not isotropic) + channel % apart)


def _thresholds(term: Variation, strip: Strip, x: Array) -> Array:
    """Return each pixel's threshold, or one row of them if all rows are alike."""
    rows = 1 if term.region is None else strip.stop - strip.start
    slope = (
        np.ones((1, rows, x.shape[2]), x.dtype) if term.slope is None else term.slope[strip.rows]
    )
    thresholds = np.multiply(slope, term.weight / term.penalty, dtype=x.dtype)
    return _zero_outside(thresholds, strip, term.region)


def _pulls(fit: Fit) -> Array:
    ones = np.ones_like(fit.observed[: 1 if fit.missing is None else None])
    rho = fit.penalty * (ones if fit.variance is None else fit.variance)
    pulls = (2 / (2 + rho) if isinstance(fit, SquaredFit) else 1 / rho).astype(
        ones.dtype, copy=False
    )
    if fit.missing is not None:
        pulls[fit.missing] = 0
    return _zero_outside(pulls, Strip(0, pulls.shape[1], pulls.shape, 0, False), fit.region)


def _zero_outside(values: Array, strip: Strip, region: Window | None) -> Array:
    for outside in strip.outside(region):
        values[outside] = 0
    return values
