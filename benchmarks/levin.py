"""The camera-shake captures of Levin, Weiss, Durand and Freeman (2009), and how they are scored."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from tvrestore.imageops.arrays import Array

BORDER = 15
"""Pixels left out of the score on each side, where the camera saw past the sharp image."""


def captures(data_folder: str | Path) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each blurred image, its sharp image in [0, 1], and the kernel that was measured."""
    folder = Path(data_folder) / "levin"
    for path in sorted((folder / "blurred").glob("im*_k*.png")):
        kernel = np.load(folder / "kernels" / f"{path.stem.split('_')[1]}.npy")
        yield _read(path), _read(folder / "sharp" / path.name), kernel / kernel.sum()


def aligned_psnr(image: Array, sharp: Array, reach: int = 5) -> float:
    """Return the PSNR at the best quarter-pixel shift of `image`, up to `reach` pixels each way.

    An estimated kernel is free to shift the image, so give it a reach of about `BORDER`.
    """
    padded = np.pad(np.clip(image, 0, 1).astype(float), reach + 2, mode="edge")
    inner = sharp[BORDER:-BORDER, BORDER:-BORDER]

    def error(shift: tuple[float, ...]) -> float:
        top, left = (BORDER + reach + 2 + step for step in shift)
        rows = _lines_from(padded, top, inner.shape[0])
        return float(np.mean((_lines_from(rows.T, left, inner.shape[1]).T - inner) ** 2))

    whole = min(itertools.product(range(-reach, reach + 1), repeat=2), key=error)
    nearby = itertools.product(*(step + np.arange(-4, 5) / 4 for step in whole))
    return float(-10 * np.log10(min(map(error, nearby))))


def _lines_from(image: Array, start: float, count: int) -> Array:
    """Return `count` rows from a fractional `start`, by linear interpolation."""
    first, share = int(start), start % 1
    lines = image[first : first + count]
    return lines + share * (image[first + 1 : first + count + 1] - lines) if share else lines


def _read(path: Path) -> Array:
    image = iio.imread(path)
    return np.asarray(image / np.iinfo(image.dtype).max)
