"""NumPy's .npy, always through a memory map, which cannot hold pickled objects."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.io.images.mapped import map_new
from tvrestore.io.images.picture import Picture


def read(path: Path, limit: int) -> Picture:
    """Map the array. Nothing is decoded, so `limit` doesn't apply."""
    return Picture.from_array(np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))


def allocate(file: BinaryIO, picture: Picture) -> Array:
    """Write the header, and map the samples."""
    shape, dtype = picture.stored.shape, picture.coding.dtype
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return map_new(file, file.tell(), shape, dtype)
