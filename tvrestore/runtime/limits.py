"""Limits on the size of inputs, checked before anything that large is allocated."""

import math

from tvrestore.errors import InputError

MAX_SAMPLES = 2**36
"""Samples in an image that is read through a memory map."""

MAX_DECODED_SAMPLES = 2**30
"""Samples in an image that has to be decoded whole."""

MAX_RADIUS = 1024
"""Pixels from a PSF's centre to its edge, which bounds `r` as well."""

MAX_VALUE = 1e30
"""Magnitude of a float sample, safely within float32. Its inverse is the smallest peak allowed."""

MAX_PSF_SAMPLES = 2**26
"""Samples in a PSF."""

MAX_MATRIX_SIDE = 8192
"""Rows or columns in `h1`, `h2` or `cross_channel`."""

MAX_TEXT_BYTES = 2**27
"""Size of a matrix or PSF that is written as text."""

MAX_PIPE_BYTES = 2**34
"""Size of an image that comes through a pipe, and so is copied to TMPDIR."""

MAX_CONFIG_BYTES = 2**22
"""Size of a config, a sidecar, or a report that is used as a config."""

MAX_CONFIG_DEPTH = 16
"""Levels of nesting in a config."""


def check_samples(shape: tuple[int, ...], limit: int) -> None:
    """Refuse an image whose header declares more than `limit` samples."""
    if (count := math.prod(shape)) > limit:
        raise InputError(
            f"it has {count:,} samples, over the limit of {limit:,}. Crop or split it."
        )
