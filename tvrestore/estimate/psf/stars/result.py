"""What a measure of stars or beads comes back with."""

from dataclasses import dataclass

from tvrestore.imageops.arrays import Array

FEWEST = 4  # points that make a field. Fewer cannot vouch for each other.


@dataclass(frozen=True, eq=False)
class Stars:
    """The common shape of `count` points: a centred kernel of (1 or channels, *space)."""

    kernel: Array
    count: int
    fwhm: tuple[float, ...]
    """In samples, along each axis."""
    prevail: bool
    """Whether most of the picture's brightest peaks have this shape."""
