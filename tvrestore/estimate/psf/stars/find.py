"""Select the window in which to measure stars, and reject unsuitable frames cheaply.

`measure` is imported late, as SciPy's filters are slow to load. The constants are empirical.
"""

import math

import numpy as np

from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.stars.result import Stars
from tvrestore.imageops.arrays import Array, Shape, Source, Window, known

Position = tuple[float, float]

# By dimension; a larger frame is cropped to its centre.
_MAX_SAMPLES = {2: 1200**2, 3: 2**21}
# Window sides: the minimum, and that around a picked star.
_MIN_SIDE, _SINGLE_STAR_SIDE = 96, 256
_MIN_SAMPLES = 64


def find_star_field(frame: Source) -> Stars | None:
    """Return the stars if the frame is a star field. Quantile tests reject most photographs."""
    values = frame[_window(frame.shape, None)].mean(axis=0)
    if not _has_signal(values):
        return None
    q01, median, q75, q98 = np.quantile(known(values)[::5], [0.01, 0.5, 0.75, 0.98])
    if q98 - median > 0.5 * (np.nanmax(values) - median):  # noise, or a bright scene
        return None
    if q75 - q01 - 3 * (noise_level(values, 2) or 0) > 0.3 * (np.nanmax(values) - q01):
        return None
    from tvrestore.estimate.psf.stars.measure import measure

    return measure(values, None, as_field=True)


def find_stars(frame: Source, at: Position | None = None) -> Stars | None:
    """Return the common shape of the point sources, or of the one `at` a (row, column)."""
    from tvrestore.estimate.psf.stars.measure import measure

    window = _window(frame.shape, at)
    values = frame[window].mean(axis=0)
    at = at and (at[0] - window[-2].start, at[1] - window[-1].start)
    return measure(values, at, as_field=False) if _has_signal(values) else None


def _has_signal(values: Array) -> bool:
    samples = known(values)
    is_enough = min(values.shape) >= 3 and samples.size >= _MIN_SAMPLES
    return bool(is_enough and samples.max() > np.median(samples))


def _window(shape: Shape, at: Position | None) -> Window:
    channels, *planes, rows, columns = shape
    area = _MAX_SAMPLES[len(shape) - 1] / math.prod(planes) / max(channels / 8, 1)
    side = (
        _SINGLE_STAR_SIDE if at else int(max(math.sqrt(area), area / min(rows, columns), _MIN_SIDE))
    )
    centres = zip(at or (rows / 2, columns / 2), (rows, columns), strict=True)
    starts = (int(max(min(centre - side / 2, size - side), 0)) for centre, size in centres)
    return (*[slice(None)] * (1 + len(planes)), *(slice(at, at + side) for at in starts))
