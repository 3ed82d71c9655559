"""Scenes for the simulated camera, in linear light. White is 1, and highlights go beyond it."""

import string
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import skimage.data
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from . import images
from .images import Array, Shape

# The learned stage was trained on some of scikit-image's photographs. None of those is used here.
_BUNDLED = Path(skimage.data.data_dir)


def photograph(data: Path, shape: Shape, rng: Generator) -> Array:
    """Return a crop of a daylight photograph, from the data folder or from scikit-image."""
    patterns = "kodak/*.png", "lai/sharp/manmade_*.png", "lai/sharp/natural_*.png"
    bundled = [_BUNDLED / name for name in ("coffee.png", "motorcycle_left.png")]
    stored = _read_any(_found(data, patterns) + bundled, rng)
    return _to_light(stored[images.detailed_window(stored, shape, rng)], shape, rng)


def face(data: Path, shape: Shape, rng: Generator) -> Array:
    """Return a crop of a photograph of people, from its upper middle, where the faces are."""
    patterns = "kodak/kodim15.png", "lai/sharp/people_*.png"
    stored = _read_any([*_found(data, patterns), _BUNDLED / "astronaut.png"], rng)
    room = np.maximum(np.subtract(stored.shape[:2], shape), 0)
    top, left = (room * rng.uniform((0, 0.35), (0.3, 0.65))).astype(int)
    return _to_light(stored[top : top + shape[0], left : left + shape[1]], shape, rng)


def printed_page(data: Path, shape: Shape, rng: Generator) -> Array:
    """Return lines of random words on tinted paper, slightly askew and unevenly lit."""
    oversampling = 3
    height, width = (oversampling * n for n in shape)
    page = Image.new("L", (width, height))
    pen, top = ImageDraw.Draw(page), 0.0
    body = oversampling * rng.uniform(13, 26)
    while top < height:
        size = body * (1.7 if rng.random() < 0.12 else 1)
        words = (rng.choice(list(string.ascii_lowercase), n) for n in rng.integers(2, 9, 40))
        line = " ".join(map("".join, words)).capitalize()
        pen.text((0.08 * width, top), line, 255, ImageFont.load_default(size))
        top += size * (2.2 if rng.random() < 0.15 else 1.3)
    page = page.rotate(rng.uniform(-4, 4), Image.Resampling.BICUBIC).reduce(oversampling)
    ink = np.asarray(page)[..., np.newaxis] / 255
    paper = rng.uniform(0.55, 0.8) * rng.uniform(0.9, 1, 3)
    y, x = np.indices(shape) / max(shape)
    lighting = np.exp(rng.uniform(-0.4, 0.2) * y + rng.uniform(-0.4, 0.2) * x)
    return (paper + ink * (rng.uniform(0.02, 0.06) - paper)) * lighting[..., np.newaxis]


def night(data: Path, shape: Shape, rng: Generator) -> Array:
    """Return a dim photograph with coloured lamps of 3 to 80 times white, each in its glow."""
    light = photograph(data, shape, rng).clip(0, 1) ** 1.3 * rng.uniform(0.08, 0.25)
    lamps = np.zeros_like(light)
    y, x = np.indices(shape)
    colours = np.array([(1, 0.6, 0.25), (1, 0.9, 0.7), (0.75, 0.9, 1), (1, 0.15, 0.1)])
    for row, column in rng.uniform((0, 0), shape, (rng.integers(8, 25), 2)):
        radius, aspect = rng.uniform(0.8, 3), rng.uniform(0.7, 1.4)
        distance = np.hypot((y - row) * aspect, (x - column) / aspect)
        power = np.exp(rng.uniform(np.log(3), np.log(80)))
        lamps += np.clip(radius + 0.5 - distance, 0, 1)[..., None] * power * rng.choice(colours)
    return light + lamps + 0.03 * ndimage.gaussian_filter(lamps, 7, axes=(0, 1))


SCENES: dict[str, Callable[[Path, Shape, Generator], Array]] = {
    "photograph": photograph,
    "face": face,
    "print": printed_page,
    "night": night,
}


def _found(data: Path, patterns: Sequence[str]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(data.glob(pattern))]


def _read_any(paths: Sequence[Path], rng: Generator) -> Array:
    return images.to_unit(images.read(paths[rng.integers(len(paths))]))


def _to_light(stored: Array, shape: Shape, rng: Generator) -> Array:
    """Decode a crop and perhaps flip it. If it is smaller than `shape`, mirror it at its edges."""
    missing = np.subtract(shape, stored.shape[:2])
    stored = np.pad(stored, [*((n // 2, n - n // 2) for n in missing), (0, 0)], "reflect")
    light = images.srgb_to_linear(stored[:, :: rng.choice((1, -1))])
    # What the photograph clipped was brighter than white, and spreads further when it is blurred.
    clipped = np.clip((light.min(axis=2, keepdims=True) - 0.9) / 0.1, 0, 1)
    return light * (1 + rng.uniform(0, 1.5) * clipped)
