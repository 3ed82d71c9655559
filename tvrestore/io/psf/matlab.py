"""MATLAB's .mat files, for PSFs and matrices."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array
from tvrestore.io.disk import opened
from tvrestore.runtime.limits import MAX_PSF_SAMPLES, check_samples

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def is_matlab(path: Path) -> bool:
    """Return whether `path` is a .mat file. Version 4 has no signature, only its suffix."""
    with opened(path) as file:
        start = file.read(128)
    is_signed = start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    return is_signed or (path.suffix.lower() == ".mat" and b"\0" in start[:4])


def read_matlab(path: Path, *names: str) -> Array:
    """Return the file's one array of numbers, or among several the first with one of `names`.

    The axes are MATLAB's: rows, columns, and then planes or channels.
    """
    try:
        return _read(path, names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except NotImplementedError:
        raise InputError(
            f"{path} is a MATLAB 7.3 file, which is not read. Save it with save(..., '-v7')."
        ) from None
    except Exception:  # SciPy raises many exception types on damaged data
        raise InputError(f"{path} is a damaged MATLAB file. Copy or save it again.") from None


def _read(path: Path, names: tuple[str, ...]) -> Array:
    import scipy.io

    file: Any  # SciPy takes an open file, though its stubs don't
    with opened(path) as file:
        listed = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind.startswith(_NUMERIC)}
        shapes = {name: shape for name, shape in shapes.items() if math.prod(shape) > 1} or shapes
        named = [name for wanted in names for name in shapes if name.lower() == wanted.lower()]
        if not named and len(shapes) != 1:
            held = f"several arrays ({', '.join(map(repr, shapes))})" if shapes else "no array"
            raise InputError(
                f"this MATLAB file holds {held}. Save just one, as in save('psf.mat', 'psf')."
            )
        name = (named or list(shapes))[0]
        check_samples(shapes[name], MAX_PSF_SAMPLES)
        file.seek(0)
        array = scipy.io.loadmat(file, variable_names=[name])[name]
    array = np.asarray(array.toarray() if hasattr(array, "toarray") else array)
    if array.dtype.kind == "c":
        raise InputError(f"{name!r} is complex. Save its real part, or its intensity.")
    return np.asarray(array)
