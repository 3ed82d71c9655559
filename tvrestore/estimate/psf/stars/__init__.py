"""The PSF that stars or beads show, in a flat image or a volume."""

from tvrestore.estimate.psf.stars.find import find_star_field, find_stars
from tvrestore.estimate.psf.stars.result import FEWEST, Stars

__all__ = ["FEWEST", "Stars", "find_star_field", "find_stars"]
