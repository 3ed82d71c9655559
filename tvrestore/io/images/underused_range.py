"""Detect 32- or 64-bit integer images that use so little of their range that they are black."""

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.images import mapped
from tvrestore.io.images.picture import Picture

_DARKEST_GRAY = 1 / 256  # of 8 bits


def underused_range_warnings(picture: Picture, *, is_reference: bool = False) -> list[Diagnostic]:
    """Warn if every sample is below one 8-bit gray level. Usually one strip rules that out."""
    coding, samples, largest = picture.coding, picture.samples, 0.0
    if coding.is_float or coding.peak < 2**31 - 1:
        return []
    for strip in mapped.strips(samples):
        sizes = np.abs(samples[strip], dtype=np.float64)
        largest = sizes.max(initial=largest, where=~coding.is_missing(samples[strip]))
        if largest > _DARKEST_GRAY * coding.peak:
            return []
    if not largest:
        return []
    dtype, white = coding.dtype.name, coding.peak
    if is_reference:
        return [Diagnostic("reference_range_underused", dtype=dtype, white=white, largest=largest)]
    return [Diagnostic("range_underused", dtype=dtype, white=white, largest=largest)]
