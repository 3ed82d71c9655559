"""Measure the PSF on stars or beads, in a 2-D image or a volume."""

from tvrestore.estimate.psf.stars.find import find_star_field, find_stars
from tvrestore.estimate.psf.stars.result import MIN_STARS, Stars

__all__ = ["MIN_STARS", "Stars", "find_star_field", "find_stars"]
