"""Integers of 32 or 64 bits that use so little of their range that they count as black."""

import numpy as np

from tvrestore.io.images import mapped
from tvrestore.io.images.picture import Picture

_DARKEST_GRAY = 1 / 256  # of 8 bits


def underused_range_warnings(picture: Picture, *, is_reference: bool = False) -> list[str]:
    """Warn if no sample would rise above black on a screen. Most other images take one strip."""
    coding, samples, largest = picture.coding, picture.samples, 0.0
    if coding.is_float or coding.peak < 2**31 - 1:
        return []
    for strip in mapped.strips(samples):
        sizes = np.abs(samples[strip], dtype=np.float64)
        largest = sizes.max(initial=largest, where=~coding.is_missing(samples[strip]))
        if largest > _DARKEST_GRAY * coding.peak:
            return []
    subject, effect = "The image", "the result may be black or flat"
    if is_reference:
        subject, effect = "The reference", "the scores mean nothing"
    warning = (
        f"{subject} is {coding.dtype.name}, whose white is {coding.peak:.2g}, but its samples "
        f"reach only {largest:,.0f}, so {effect}. Convert it to 8 or 16 bits, or to floats from "
        "0 to 1."
    )
    return [warning] if largest else []
