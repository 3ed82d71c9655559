"""TIFF through tifffile, with what ImageJ, OME, LSM and GeoTIFF add to it."""

from tvrestore.io.formats.tiff.reader import read
from tvrestore.io.formats.tiff.writer import allocate, losses, write

__all__ = ["allocate", "losses", "read", "write"]
