"""Fill values, such as −9999 for "no data", and other samples far outside the range of the rest."""

import numpy as np

from tvrestore.imageops.arrays import Array, Source, strips_of_rows

# A PSF gives a point's neighbours a share of its light, and the narrowest in use (a FWHM of one
# pixel) gives them 6%. So no scene leaves a gap of this many times the range of all else.
_GAP = 20


def find_fill_values(frame: Source) -> tuple[float, ...]:
    """Return the lowest value, the highest or both, if a wide gap parts them from all others."""
    ends = np.empty(0)
    for window in strips_of_rows(frame.shape):
        samples = frame[window]
        for sign in 1, -1:
            rest = sign * samples
            for _ in range(2):
                top = np.fmax.reduce(rest, axis=None, initial=-np.inf)
                ends, rest = np.append(ends, sign * top), np.where(rest < top, rest, np.nan)
    ends = np.unique(ends[np.isfinite(ends)])
    if len(ends) < 4:  # a drawing of a few levels
        return ()
    limit = _GAP * (ends[-2] - ends[1])
    gaps = {float(ends[0]): ends[1] - ends[0], float(ends[-1]): ends[-1] - ends[-2]}
    return tuple(value for value, gap in gaps.items() if gap > limit)


def without_values(samples: Array, values: tuple[float, ...]) -> Array:
    """Return `samples` with NaN in place of these values."""
    return np.where(np.isin(samples, values), np.nan, samples)
