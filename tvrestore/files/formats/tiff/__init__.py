"""TIFF through tifffile, with the axes and voxel size that ImageJ and OME add to it."""

from tvrestore.files.formats.tiff.reader import read
from tvrestore.files.formats.tiff.writer import allocate, write

__all__ = ["allocate", "read", "write"]
