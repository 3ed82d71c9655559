"""A local page on which the settings for one picture are found by eye."""

from tvrestore.tune.recipe import Recipe
from tvrestore.tune.server import serving
from tvrestore.tune.session import Session

__all__ = ["Recipe", "Session", "serving"]
