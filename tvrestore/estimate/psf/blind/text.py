"""The ground on which thin marks lie: the paper of a page, or the sky behind twigs."""

from typing import Literal

import numpy as np

from tvrestore.imageops.arrays import Array

_WIDEST_MARK = 41  # pixels: anything wider is part of the ground
_WIDEST_LETTER = 21
# The unevenness of the paper over that of the whole. Small print has 0.2 at most, a scene 0.4.
_PLAIN = 0.3


def paper_of(gray: Array) -> Array:
    """Return the ground of a periodic picture, whether its marks are darker or brighter."""
    from scipy.ndimage import uniform_filter

    sign = -np.sign(np.sum(_detail(gray) ** 3))
    ground = _without_marks(sign * gray, _WIDEST_MARK, "wrap")
    return np.asarray(sign * uniform_filter(ground, _WIDEST_MARK, mode="wrap"))


def is_print(gray: Array) -> bool:
    """Say whether nearly all the detail is thin, dark marks."""
    ground = _without_marks(gray, _WIDEST_LETTER, "reflect")
    return bool(_detail(ground).std() < _PLAIN * _detail(gray).std())


def _without_marks(gray: Array, width: int, mode: Literal["wrap", "reflect"]) -> Array:
    from scipy.ndimage import grey_closing, uniform_filter

    return np.asarray(grey_closing(uniform_filter(gray, 3), (width, width), mode=mode))


def _detail(gray: Array) -> Array:
    from scipy.ndimage import uniform_filter

    return np.asarray(gray - uniform_filter(gray, _WIDEST_MARK))
