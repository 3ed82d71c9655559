"""The result of measuring stars or beads."""

from dataclasses import dataclass

from tvrestore.imageops.arrays import Array

MIN_STARS = 4  # in a star field; fewer cannot be checked against each other. Empirical


@dataclass(frozen=True, eq=False)
class Stars:
    """The common shape of `count` points: a centred kernel of (1 or channels, *space)."""

    kernel: Array
    count: int
    fwhm: tuple[float, ...]
    """In samples, along each axis."""
    is_dominant: bool
    """Whether most of the image's brightest peaks have this shape."""
