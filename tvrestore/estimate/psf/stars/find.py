"""Choose the part of a frame to measure. SciPy's filters are loaded only if it may show points."""

import math

import numpy as np

from tvrestore.estimate.psf.stars.background import noise_sigma
from tvrestore.estimate.psf.stars.result import Stars
from tvrestore.imageops.arrays import Array, Shape, Source, Window, known

Place = tuple[float, float]

_MOST_SAMPLES = {2: 1200**2, 3: 2**21}  # that are read, from the middle of a larger frame
_LEAST_SIDE, _AROUND_ONE = 96, 256
_FEWEST_SAMPLES = 64


def find_star_field(frame: Source) -> Stars | None:
    """Return the stars if the frame is a field of them. A photograph is turned away quickly."""
    values = frame[_window(frame.shape, None)].mean(axis=0)
    if not _can_show_points(values):
        return None
    dark, median, most, nearly_all = np.quantile(known(values)[::5], [0.01, 0.5, 0.75, 0.98])
    if nearly_all - median > 0.5 * (np.nanmax(values) - median):  # noise, or a bright scene
        return None
    if most - dark - 3 * noise_sigma(values) > 0.3 * (np.nanmax(values) - dark):
        return None
    from tvrestore.estimate.psf.stars.measure import measure

    return measure(values, None, as_field=True)


def find_stars(frame: Source, at: Place | None = None) -> Stars | None:
    """Return the shape of the frame's points, or of the one `at` a row and a column."""
    from tvrestore.estimate.psf.stars.measure import measure

    window = _window(frame.shape, at)
    values = frame[window].mean(axis=0)
    at = at and (at[0] - window[-2].start, at[1] - window[-1].start)
    return measure(values, at, as_field=False) if _can_show_points(values) else None


def _can_show_points(values: Array) -> bool:
    samples = known(values)
    is_enough = min(values.shape) >= 3 and samples.size >= _FEWEST_SAMPLES
    return bool(is_enough and samples.max() > np.median(samples))


def _window(shape: Shape, at: Place | None) -> Window:
    channels, *planes, rows, columns = shape
    area = _MOST_SAMPLES[len(shape) - 1] / math.prod(planes) / max(channels / 8, 1)
    side = _AROUND_ONE if at else int(max(math.sqrt(area), area / min(rows, columns), _LEAST_SIDE))
    centres = zip(at or (rows / 2, columns / 2), (rows, columns), strict=True)
    starts = (int(max(min(centre - side / 2, size - side), 0)) for centre, size in centres)
    return (*[slice(None)] * (1 + len(planes)), *(slice(at, at + side) for at in starts))
