"""The updates of Y and Z as compiled loops, for large flat frames.

Each does what `splits.Split.advance` does with the terms in `terms.py`, but a row at a time, so
that no temporary leaves the cache. Importing Numba takes longer than a small frame's solve.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

from tvrestore.imageops.arrays import Array

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def _compiled(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile on first use, and keep the code on disk if there is a place for it."""
    options = {
        "nogil": True,
        "forceinline": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "fastmath": {"contract", "nsz"},
    }
    try:
        loop = numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:
        loop = numba.njit(**options)(function)  # type: ignore[call-overload]
    return cast(Callable[Parameters, Result], loop)


@_compiled
def _clear(row: Array) -> None:
    for j in range(len(row)):
        row[j] = 0


@_compiled
def _add(total: Array, weight: float, row: Array) -> None:
    for j in range(len(total)):
        total[j] += weight * row[j]


@_compiled
def _add_three(total: Array, left: float, middle: float, right: float, row: Array) -> None:
    """Add the correlation with three taps of a `row` that is two samples longer."""
    ahead, further = row[1:], row[2:]
    if left or right:
        for j in range(len(total)):
            total[j] += left * row[j] + middle * ahead[j] + right * further[j]
    elif middle:
        _add(total, middle, ahead)


@_compiled
def read_strip(x: Array, mixing: Array, rows: Array, columns: Array, out: Array) -> None:
    """Fill `out` with the mixed channels of these `rows`, between the two given `columns`."""
    for channel in range(len(mixing)):
        for i in range(len(rows)):
            line = out[channel, i]
            _clear(line)
            for source in range(len(x)):
                if mixing[channel, source]:
                    _add(line[1:-1], mixing[channel, source], x[source, rows[i]])
            line[0], line[-1] = line[1 + columns[0]], line[1 + columns[1]]


@_compiled
def add_strip(e: Array, mixing: Array, rows: Array, columns: Array, share: Array) -> None:
    """Add the adjoint of `read_strip` to `e`."""
    for channel in range(len(mixing)):
        for i in range(len(rows)):
            line = share[channel, i]
            line[1 + columns[0]] += line[0]
            line[1 + columns[1]] += line[-1]
            for target in range(len(e)):
                if mixing[channel, target]:
                    _add(e[target, rows[i]], mixing[channel, target], line[1:-1])


@_compiled
def _settle(kept: Array, y: Array, relaxation: float, decay: float) -> None:
    """With V in `kept`, store (1 − α)·Y + Z/β there, and replace Y by Y − Z/β."""
    for j in range(len(y)):
        z = decay * (kept[j] - y[j])
        kept[j] = y[j] + z - relaxation * y[j]
        y[j] -= z


@_compiled
def advance_variation(
    strip: Array,
    share: Array,
    kept: Array,
    first: int,
    stencils: Array,
    groups: Array,
    thresholds: Array,
    numbers: Array,
    factors: Array,
    padded: Array,
) -> None:
    """Advance a `Variation` on the rows from `first`, and add β·Kᵀ(Y − Z/β) to `share`.

    `strip` is α·X with a rim of one pixel, and K is one 3×3 stencil for each component. Those
    (component, channel) that have the same number in `groups` share a length. `factors` has
    a row to work in for each group, and `padded` is a row of zeros that is four samples longer.
    """
    relaxation, decay, penalty = numbers[0], numbers[1], numbers[2]
    components, channels, _, width = kept.shape
    zero, y = padded[0], padded[2:-2]
    for i in range(strip.shape[1] - 2):
        for group in range(len(factors)):
            _clear(factors[group])
        for pair in range(components * channels):
            c, k = divmod(pair, components)
            v, squares = kept[k, c, first + i], factors[groups[k, c]]
            for down in range(3):
                taps = stencils[k, down]
                _add_three(v, taps[0], taps[1], taps[2], strip[c, i + down])
            for j in range(width):
                squares[j] += v[j] * v[j]
        for group in range(len(factors)):
            factor = factors[group]
            threshold = thresholds[group % len(thresholds), i % thresholds.shape[1]]
            for j in range(width):
                length = np.sqrt(factor[j])
                factor[j] = (length - threshold[j]) / length if length > threshold[j] else zero
        for pair in range(components * channels):
            c, k = divmod(pair, components)
            v, factor = kept[k, c, first + i], factors[groups[k, c]]
            for j in range(width):
                shrunk = v[j] * factor[j]
                z = decay * (v[j] - shrunk)
                v[j], y[j] = shrunk + z - relaxation * shrunk, penalty * (shrunk - z)
            for down in range(3):
                taps = stencils[k, down]
                _add_three(share[c, i + down], taps[2], taps[1], taps[0], padded)


@_compiled
def advance_floor(x: Array, e: Array, kept: Array, first: int, last: int, numbers: Array) -> None:
    """Advance `NonNegative` on these rows, and add β·(Y − Z/β) to `e`."""
    relaxation, decay, penalty = numbers[0], numbers[1], numbers[2]
    zero = decay - decay
    for c in range(len(x)):
        for i in range(first, last):
            old, row, total = kept[c, i], x[c, i], e[c, i]
            for j in range(len(row)):
                v = old[j] + relaxation * row[j]
                y = v if v > zero else zero
                z = decay * (v - y)
                old[j] = y + z - relaxation * y
                total[j] += penalty * (y - z)


@_compiled
def advance_fit(
    hx: Array,
    kept: Array,
    first: int,
    last: int,
    observed: Array,
    pulls: Array,
    clipped: Array,
    squared: bool,
    numbers: Array,
) -> None:
    """Advance a squared or absolute fit on these rows, and replace H(X) by R − W/ρ.

    `pulls` is the share of V − B by which the squared fit moves V, or the most that the absolute
    one does. `clipped` may be empty.
    """
    relaxation, decay = numbers[0], numbers[1]
    for c in range(len(hx)):
        for i in range(first, last):
            v, y, b, pull = kept[c, i], hx[c, i], observed[c, i], pulls[c % len(pulls), i]
            _add(v, relaxation, y)
            if squared:
                for j in range(len(y)):
                    y[j] = v[j] - pull[j] * (v[j] - b[j])
            else:
                for j in range(len(y)):
                    y[j] = v[j] - max(min(v[j] - b[j], pull[j]), -pull[j])
            if clipped.size:
                is_bound = clipped[c, i]
                for j in range(len(y)):
                    y[j] = v[j] if is_bound[j] and v[j] > y[j] else y[j]
            _settle(v, y, relaxation, decay)
