"""Reading, writing and converting the pictures that the scorecard handles."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

Array = NDArray[Any]
Shape = tuple[int, int]
LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as in JPEG


def read(path: Path) -> Array:
    """Return a picture's integer samples, upright and without opacity."""
    with Image.open(path) as file:
        samples = np.asarray(ImageOps.exif_transpose(file))
    return samples[..., :3] if samples.ndim == 3 else samples


def write(path: Path, image: Array) -> None:
    """Write integer samples as they are, or floats in [0, 1] as 8 bits."""
    Image.fromarray(quantize(image) if image.dtype.kind == "f" else image).save(path)


def to_unit(samples: Array) -> Array:
    """Scale integers to [0, 1] by the range of their type."""
    return samples / np.iinfo(samples.dtype).max


def quantize(image: Array, dtype: Any = np.uint8) -> Array:
    """Clip to [0, 1] and round to an integer type."""
    return np.rint(np.clip(image, 0, 1) * np.iinfo(dtype).max).astype(dtype)


def brightness(image: Array) -> Array:
    return image @ LUMA if image.ndim == 3 else image


def srgb_to_linear(stored: Array) -> Array:
    return np.where(stored <= 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(light: Array) -> Array:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def resize(image: Array, shape: Shape) -> Array:
    """Resample a colour image of floats with a Lanczos filter."""
    planes = (Image.fromarray(np.float32(plane)) for plane in np.moveaxis(image, 2, 0))
    return np.dstack([plane.resize(shape[::-1], Image.Resampling.LANCZOS) for plane in planes])


def detailed_window(image: Array, shape: Shape, rng: np.random.Generator) -> tuple[slice, slice]:
    """Return the most detailed of three random windows, so that few crops are blank sky."""
    gray = brightness(image).astype(float)
    size = np.minimum(shape, gray.shape)
    corners = rng.integers(0, gray.shape - size + 1, (3, 2))
    windows = [np.s_[top : top + size[0], left : left + size[1]] for top, left in corners]
    return max(windows, key=lambda window: np.abs(np.gradient(gray[window])).mean())
