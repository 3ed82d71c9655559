"""The updates of Y and Z as Numba loops, for large 2-D frames.

Each is equivalent to `splits.Split.advance` for one of the terms in `terms.py`, but works a row at
a time, so that temporaries stay in the cache. This module is imported lazily, because importing
Numba takes longer than solving a small frame.

`state` is `Split.state`. `scalars` holds α, the factor on Z/β, and the next iteration's β.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

from tvrestore.imageops.arrays import Array

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def _compiled(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile on first use, and cache the code on disk if a writable location exists."""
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
def _add_three_taps(total: Array, left: float, middle: float, right: float, row: Array) -> None:
    """Add the correlation with three taps of a `row` that is two samples longer."""
    shifted, shifted_twice = row[1:], row[2:]
    if left or right:
        for j in range(len(total)):
            total[j] += left * row[j] + middle * shifted[j] + right * shifted_twice[j]
    elif middle:
        _add(total, middle, shifted)


@_compiled
def read_strip(x: Array, mixing: Array, rows: Array, columns: Array, out: Array) -> None:
    """Fill `out` with the mixed channels of these `rows`, padded by copies of two `columns`."""
    for channel in range(len(mixing)):
        for i in range(len(rows)):
            line = out[channel, i]
            _clear(line)
            for source in range(len(x)):
                if mixing[channel, source]:
                    _add(line[1:-1], mixing[channel, source], x[source, rows[i]])
            line[0], line[-1] = line[1 + columns[0]], line[1 + columns[1]]


@_compiled
def add_strip(e: Array, mixing: Array, rows: Array, columns: Array, e_strip: Array) -> None:
    """Add the adjoint of `read_strip` to `e`."""
    for channel in range(len(mixing)):
        for i in range(len(rows)):
            line = e_strip[channel, i]
            line[1 + columns[0]] += line[0]
            line[1 + columns[1]] += line[-1]
            for target in range(len(e)):
                if mixing[channel, target]:
                    _add(e[target, rows[i]], mixing[channel, target], line[1:-1])


@_compiled
def _update_multiplier(state: Array, y: Array, relaxation: float, decay: float) -> None:
    """With V in `state`, store (1 − α)·Y + Z/β there, and replace Y by Y − Z/β."""
    for j in range(len(y)):
        z = decay * (state[j] - y[j])
        state[j] = y[j] + z - relaxation * y[j]
        y[j] -= z


@_compiled
def advance_variation(
    strip: Array,
    e_strip: Array,
    state: Array,
    first: int,
    stencils: Array,
    groups: Array,
    thresholds: Array,
    scalars: Array,
    factors: Array,
    padded: Array,
) -> None:
    """Advance a `Variation` on the rows from `first`, and add β·Kᵀ(Y − Z/β) to `e_strip`.

    `strip` is α·X with a halo of one pixel, and K is one 3×3 stencil for each component. The
    (component, channel) pairs with the same label in `groups` share one norm. `factors` has a
    scratch row for each group, and `padded` is a row of zeros that is four samples longer.
    """
    relaxation, decay, penalty = scalars[0], scalars[1], scalars[2]
    components, channels, _, width = state.shape
    zero, y = padded[0], padded[2:-2]
    for i in range(strip.shape[1] - 2):
        for group in range(len(factors)):
            _clear(factors[group])
        for pair in range(components * channels):
            c, k = divmod(pair, components)
            v, squares = state[k, c, first + i], factors[groups[k, c]]
            for down in range(3):
                taps = stencils[k, down]
                _add_three_taps(v, taps[0], taps[1], taps[2], strip[c, i + down])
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
            v, factor = state[k, c, first + i], factors[groups[k, c]]
            for j in range(width):
                shrunk = v[j] * factor[j]
                z = decay * (v[j] - shrunk)
                v[j], y[j] = shrunk + z - relaxation * shrunk, penalty * (shrunk - z)
            for down in range(3):
                taps = stencils[k, down]
                _add_three_taps(e_strip[c, i + down], taps[2], taps[1], taps[0], padded)


@_compiled
def advance_nonnegative(
    x: Array, e: Array, state: Array, first: int, last: int, scalars: Array
) -> None:
    """Advance `NonNegative` on these rows, and add β·(Y − Z/β) to `e`."""
    relaxation, decay, penalty = scalars[0], scalars[1], scalars[2]
    zero = decay - decay
    for c in range(len(x)):
        for i in range(first, last):
            old, row, total = state[c, i], x[c, i], e[c, i]
            for j in range(len(row)):
                v = old[j] + relaxation * row[j]
                y = v if v > zero else zero
                z = decay * (v - y)
                old[j] = y + z - relaxation * y
                total[j] += penalty * (y - z)


@_compiled
def advance_fit(
    hx: Array,
    state: Array,
    first: int,
    last: int,
    observed: Array,
    prox_factors: Array,
    clipped: Array,
    squared: bool,
    scalars: Array,
) -> None:
    """Advance an L2 or L1 data term on these rows, and replace H(X) by R − W/ρ.

    `prox_factors` is 2/(2 + ρ) for L2, and the threshold 1/ρ for L1. `clipped` may be empty.
    """
    relaxation, decay = scalars[0], scalars[1]
    for c in range(len(hx)):
        for i in range(first, last):
            v, y, b, factor = (
                state[c, i],
                hx[c, i],
                observed[c, i],
                prox_factors[c % len(prox_factors), i],
            )
            _add(v, relaxation, y)
            if squared:
                for j in range(len(y)):
                    y[j] = v[j] - factor[j] * (v[j] - b[j])
            else:
                for j in range(len(y)):
                    y[j] = v[j] - max(min(v[j] - b[j], factor[j]), -factor[j])
            if clipped.size:
                is_clipped = clipped[c, i]
                for j in range(len(y)):
                    y[j] = v[j] if is_clipped[j] and v[j] > y[j] else y[j]
            _update_multiplier(v, y, relaxation, decay)
