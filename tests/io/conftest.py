import numpy as np
import pytest

from tvrestore.imageops.arrays import read_whole
from tvrestore.io import read_image, write_image
from tvrestore.report.messages import describe


def _label(warning):
    """Return the code, with any features that were lost, as in "format_lacks: icc exif"."""
    features = warning.values.get("features") or [warning.values.get("feature")]
    return f"{warning.code}: {' '.join(features)}" if all(features) else warning.code


def _series(picture, axes=None, **options):
    frames = picture.frames(picture.layout(axes), np.float64, **options)
    return np.stack([read_whole(frame) for frame in frames])


@pytest.fixture
def values(tmp_path):
    """Read a file as floats, in its own axis order."""

    def values(name, axes=None, **options):
        picture = read_image(tmp_path / name)
        return picture.layout(axes).from_series(_series(picture, axes, **options))

    return values


@pytest.fixture
def convert(tmp_path):
    """Read one file and write it to another. Return the warnings' codes and lost features."""

    def convert(source, target, axes=None, depth=None, crop=...):
        picture = read_image(tmp_path / source)
        series = _series(picture, axes)[crop]
        options = {"like": picture, "layout": picture.layout(axes), "depth": depth}
        with write_image(tmp_path / target, shape=series.shape, **options) as out:
            for t, frame in enumerate(series):
                out[t, (slice(None),) * frame.ndim] = frame
        warnings = [*picture.warnings, *out.warnings]
        assert all(map(describe, warnings))
        return [_label(warning) for warning in warnings]

    return convert


@pytest.fixture
def noise():
    """Draw samples from the whole range of a type; floats go well past [0, 1]."""
    rng = np.random.default_rng(0)

    def noise(*shape, dtype="uint8"):
        if np.dtype(dtype).kind == "f":
            return rng.normal(0, 100, shape).astype(dtype)
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    return noise
