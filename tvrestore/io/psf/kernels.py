"""The PSFs and matrices that settings name: from files or lists to checked arrays, and back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tvrestore.errors import InputError, SettingsError
from tvrestore.imageops.arrays import Array, Shape, format_shape
from tvrestore.imageops.layout import Layout
from tvrestore.io.disk import write_bytes
from tvrestore.io.formats import format_of_name, is_image_name
from tvrestore.io.images.instrument import Instrument
from tvrestore.io.images.picture import Picture
from tvrestore.io.images.reading import format_of_file, read_image
from tvrestore.io.images.writing import write_image
from tvrestore.io.psf.matlab import is_matlab, read_matlab
from tvrestore.io.psf.matrices import parse_matrix
from tvrestore.io.text import read_text
from tvrestore.runtime.limits import MAX_MATRIX_SIDE, MAX_PSF_SAMPLES, MAX_RADIUS, MAX_TEXT_BYTES
from tvrestore.settings import Settings
from tvrestore.settings.psf import Measured, PerChannel, PointsIn

_TEXT_SEPARATORS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}


@dataclass(frozen=True, eq=False)
class PsfFile:
    """A PSF as it was given, with its file's metadata."""

    values: Array
    label: str = "the PSF"
    microns: Mapping[str, float] = field(default_factory=dict)
    instrument: Instrument = field(default_factory=Instrument)
    images: int = 1
    ends_in_layers: bool = False
    """Whether the last axis is known not to be X, but channels or planes."""


@dataclass(frozen=True, eq=False)
class Arrays:
    """The PSFs and the matrices that settings give, as finite floats."""

    psfs: tuple[PsfFile, ...]
    """One for each file or array in `psf`."""
    h1: Array | None
    h2: Array | None
    cross_channel: Array | None
    points: Picture | None = None
    """The image that `points:FILE` names."""


def load_arrays(settings: Settings) -> Arrays:
    """Read and check each PSF or matrix that `settings` give."""
    psf, matrices = settings.psf, ("h1", "h2", "cross_channel")
    parts = psf.parts if isinstance(psf, PerChannel) else (psf,)
    h1, h2, cross_channel = (
        None if (value := getattr(settings, name)) is None else _load(name, value).values
        for name in matrices
    )
    psfs = tuple(_load("psf", part.source) for part in parts if isinstance(part, Measured))
    points = read_image(psf.source) if isinstance(psf, PointsIn) else None
    return Arrays(psfs, h1, h2, cross_channel, points)


def check_psf_name(path: Path) -> None:
    """Reject a path whose format cannot store a PSF exactly."""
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


def _load(name: str, value: object) -> PsfFile:
    label = f"{value}" if isinstance(value, Path) else "the PSF" if name == "psf" else name
    file = _read(name, value) if isinstance(value, Path) else PsfFile(_as_array(label, value))
    _check_shape(name, label, file.values.shape)
    values = np.array(file.values, np.float64)
    if not np.isfinite(values).all():
        raise InputError(f"{label} holds NaN or an infinite number. Give finite numbers.")
    label = f"the PSF {value.name}" if isinstance(value, Path) else label
    return replace(file, values=values, label=label)


def _as_array(label: str, value: object) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise SettingsError(f"{label} has rows of unequal length. Make them equal.") from None
    if array.dtype.kind not in "buif":
        raise SettingsError(f"{label} holds something other than real numbers. Give numbers only.")
    return array


def _read(name: str, path: Path) -> PsfFile:
    kind = format_of_file(path)
    if kind is None and is_matlab(path):
        return _from_matlab(read_matlab(path, name, *("kernel", "k", "h") * (name == "psf")))
    if kind is None and not is_image_name(path):
        text = read_text(path, MAX_TEXT_BYTES)
        try:
            return PsfFile(parse_matrix(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    picture = read_image(path, MAX_PSF_SAMPLES)
    if kind and kind.name == "NumPy":
        return PsfFile(picture.stored)
    _check_shape("psf" if name == "psf" else "image", str(path), picture.shape)
    return _from_picture(picture)


def _from_matlab(values: Array) -> PsfFile:
    """Put MATLAB's rows, columns, planes and channels in order. SciPy's users save ZYX as it is."""
    if values.ndim < 3 or values.shape[0] != values.shape[1] == values.shape[2]:
        return PsfFile(values)
    return PsfFile(np.moveaxis(values, 2, 0) if values.ndim == 4 else values, ends_in_layers=True)


def _from_picture(picture: Picture) -> PsfFile:
    """Return an image as (*space) or (*space, channels), as it would look over black."""
    values = np.empty(picture.shape)
    picture.coding.decode(picture.samples, out=values)
    if picture.alpha == "straight":
        values *= picture.opacity / picture.coding.peak
    axes = picture.axes or "C".rjust(values.ndim) * bool(picture.color)
    if "C" in axes:
        values = np.moveaxis(values, axes.index("C"), -1)
        values = values[..., 0] if (values == values[..., :1]).all() else values
    return PsfFile(
        values,
        microns=picture.microns,
        instrument=picture.instrument or Instrument(),
        images=picture.images,
        ends_in_layers="C" in axes and values.ndim == len(axes),
    )


def _check_shape(name: str, label: str, shape: Shape) -> None:
    size = format_shape(shape) or "a single number"
    side = 2 * MAX_RADIUS + 1 if name == "psf" else MAX_MATRIX_SIDE
    if 0 in shape or len(shape) not in {"psf": (1, 2, 3, 4), "image": (2, 3)}.get(name, (2,)):
        wanted = "a PSF" if name == "psf" else "a matrix"
        raise InputError(f"{label} is {size}. Give {wanted} with rows and columns.")
    if max(shape) > side or math.prod(shape) > MAX_PSF_SAMPLES:
        raise InputError(
            f"{label} is {size}, over the limit of {side} a side and {MAX_PSF_SAMPLES:,} samples. "
            "Give a smaller one."
        )
