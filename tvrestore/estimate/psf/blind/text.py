"""Detect text, and estimate the background behind thin strokes by morphological closing."""

from typing import Literal

import numpy as np

from tvrestore.imageops.arrays import Array

_MAX_STROKE_WIDTH = 41  # pixels; anything wider is background. Empirical
_MAX_LETTER_WIDTH = 21  # pixels; empirical
# Maximum ratio of the background's detail to the image's. Empirical: small text has at most 0.2,
# and a natural scene 0.4.
_MAX_BACKGROUND_DETAIL = 0.3


def text_background(gray: Array) -> Array:
    """Return the background of a periodic image, whose strokes may be dark or bright."""
    from scipy.ndimage import uniform_filter

    sign = -np.sign(np.sum(_high_pass(gray) ** 3))
    background = _closing(sign * gray, _MAX_STROKE_WIDTH, "wrap")
    return np.asarray(sign * uniform_filter(background, _MAX_STROKE_WIDTH, mode="wrap"))


def is_text(gray: Array) -> bool:
    """Return whether nearly all the detail is thin, dark strokes."""
    background = _closing(gray, _MAX_LETTER_WIDTH, "reflect")
    return bool(_high_pass(background).std() < _MAX_BACKGROUND_DETAIL * _high_pass(gray).std())


def _closing(gray: Array, width: int, mode: Literal["wrap", "reflect"]) -> Array:
    from scipy.ndimage import grey_closing, uniform_filter

    return np.asarray(grey_closing(uniform_filter(gray, 3), (width, width), mode=mode))


def _high_pass(gray: Array) -> Array:
    from scipy.ndimage import uniform_filter

    return np.asarray(gray - uniform_filter(gray, _MAX_STROKE_WIDTH))
