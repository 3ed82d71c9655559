"""The PSFs and matrices that settings name: from files or lists to checked arrays, and back."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tvrestore.arrays import Array, Shape, size_of
from tvrestore.errors import InputError, SettingsError
from tvrestore.files.disk import write_bytes
from tvrestore.files.formats import format_of_name, is_image_name
from tvrestore.files.matrices import parse_matrix
from tvrestore.files.picture import Picture
from tvrestore.files.reading import format_of_file, read_image
from tvrestore.files.text import read_text
from tvrestore.files.writing import write_image
from tvrestore.layout import Layout
from tvrestore.limits import MAX_MATRIX_SIDE, MAX_PSF_SAMPLES, MAX_RADIUS, MAX_TEXT_BYTES
from tvrestore.settings import Settings
from tvrestore.settings.psf import Measured

_TEXT_SEPARATORS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}


@dataclass(frozen=True, eq=False)
class Arrays:
    """The PSF and the matrices that settings give, as finite floats."""

    psf: Array | None
    h1: Array | None
    h2: Array | None
    cross_channel: Array | None


def load_arrays(settings: Settings) -> Arrays:
    """Read and check each PSF or matrix that `settings` give."""
    given = {
        "psf": settings.psf.source if isinstance(settings.psf, Measured) else None,
        "h1": settings.h1,
        "h2": settings.h2,
        "cross_channel": settings.cross_channel,
    }
    return Arrays(*(None if value is None else _load(name, value) for name, value in given.items()))


def check_psf_name(path: Path) -> None:
    """Refuse a name whose format would not give a PSF back as it was."""
    if path.suffix.lower() not in _TEXT_SEPARATORS and not _psf_depth(path):
        raise SettingsError(
            f"{path} cannot hold a PSF exactly. End it with .npy, .tif, .png, .txt or .csv."
        )


def write_psf(path: Path, kernel: Array) -> None:
    """Write a kernel of shape (1 or channels, *space). In 16 bits, its peak becomes white."""
    check_psf_name(path)
    if separator := _TEXT_SEPARATORS.get(path.suffix.lower()):
        if kernel.size != kernel.shape[-2] * kernel.shape[-1]:
            raise InputError(f"{path} can hold only a flat, gray PSF. Write a .npy or .tif file.")
        rows = kernel.reshape(kernel.shape[-2:]).astype(float).tolist()
        write_bytes(path, "".join(separator.join(map(repr, row)) + "\n" for row in rows).encode())
        return
    depth = _psf_depth(path)
    if depth == "16":
        if kernel.min() < -kernel.max() / 2**17:
            raise InputError(f"{path} cannot hold a PSF's negative values. Write a .npy file.")
        kernel = kernel / kernel.max()
    layout = Layout("ZYX"[4 - kernel.ndim :] + "C" * (len(kernel) > 1))
    like = Picture.from_array(layout.from_series(kernel[np.newaxis]))
    with write_image(path, like=like, layout=layout, shape=(1, *kernel.shape), depth=depth) as out:
        out[0, (slice(None),) * kernel.ndim] = kernel


def _psf_depth(path: Path) -> str | None:
    types = format_of_name(path).types if is_image_name(path) else ""
    return "float" if "f4" in types else "16" if "u2" in types else None


def _load(name: str, value: object) -> Array:
    label = f"{value}" if isinstance(value, Path) else "the PSF" if name == "psf" else name
    array = _read(name, value) if isinstance(value, Path) else _as_array(label, value)
    _check_shape(name, label, array.shape)
    array = np.array(array, np.float64)
    if not np.isfinite(array).all():
        raise InputError(f"{label} holds NaN or an infinite number. Give finite numbers.")
    return array


def _as_array(label: str, value: object) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise SettingsError(f"{label} has rows of unequal length. Make them equal.") from None
    if array.dtype.kind not in "buif":
        raise SettingsError(f"{label} holds something other than real numbers. Give numbers only.")
    return array


def _read(name: str, path: Path) -> Array:
    kind = format_of_file(path)
    if kind is None and not is_image_name(path):
        text = read_text(path, MAX_TEXT_BYTES)
        try:
            return parse_matrix(text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    picture = read_image(path, MAX_PSF_SAMPLES)
    if kind and kind.name == "NumPy":
        return picture.stored
    _check_shape("psf" if name == "psf" else "image", str(path), picture.shape)
    return _values(picture)


def _values(picture: Picture) -> Array:
    """Return an image as (*space) or (*space, channels), as it would look over black."""
    values = np.empty(picture.shape)
    picture.coding.decode(picture.samples, out=values)
    if picture.alpha == "straight":
        values *= picture.opacity / picture.coding.peak
    axes = picture.axes or "C".rjust(values.ndim) * bool(picture.color)
    if "C" not in axes:
        return values
    values = np.moveaxis(values, axes.index("C"), -1)
    return values[..., 0] if (values == values[..., :1]).all() else values


def _check_shape(name: str, label: str, shape: Shape) -> None:
    size = size_of(shape) or "a single number"
    side = 2 * MAX_RADIUS + 1 if name == "psf" else MAX_MATRIX_SIDE
    if 0 in shape or len(shape) not in {"psf": (1, 2, 3, 4), "image": (2, 3)}.get(name, (2,)):
        wanted = "a PSF" if name == "psf" else "a matrix"
        raise InputError(f"{label} is {size}. Give {wanted} with rows and columns.")
    if max(shape) > side or math.prod(shape) > MAX_PSF_SAMPLES:
        raise InputError(
            f"{label} is {size}, over the limit of {side} a side and {MAX_PSF_SAMPLES:,} samples. "
            "Give a smaller one."
        )
