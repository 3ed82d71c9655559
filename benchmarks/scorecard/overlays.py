"""What is added to a picture after the blur. Equal generators give the same overlay."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from .images import Array


def bars(image: Array, rng: Generator) -> Array:
    """Add letterbox bars, pillarbox bars or a frame, in black or white."""
    rows, columns = rng.choice([(1, 0), (0, 1), (1, 1)]) * rng.integers(28, 48)
    covered = np.ones(image.shape[:2])
    covered[rows : len(covered) - rows, columns : covered.shape[1] - columns] = 0
    return _paint(image, covered, rng.choice((0.0, 0.0, 1.0)))


def text(image: Array, rng: Generator) -> Array:
    """Add a timestamp near the top or the bottom."""
    height, width = image.shape[:2]
    layer = Image.new("L", (width, height))
    stamp = "{}-{:02}-{:02} {:02}:{:02}".format(
        *rng.integers((1995, 1, 1, 0, 0), (2025, 13, 29, 24, 60))
    )
    place = width * rng.uniform(0.07, 0.3), height * rng.choice((0.08, 0.82))
    ImageDraw.Draw(layer).text(place, stamp, 255, ImageFont.load_default(rng.uniform(16, 28)))
    return _paint(image, np.asarray(layer) / 255, rng.choice([(1, 1, 1), (1, 0.6, 0.1)]))


def dust(image: Array, rng: Generator) -> Array:
    """Add the specks and hairs of a scanned negative or slide."""
    oversampling = 3
    size = oversampling * np.array(image.shape[1::-1])
    layer = Image.new("L", tuple(size))
    pen = ImageDraw.Draw(layer)
    for place in rng.uniform((0, 0), size, (rng.integers(20, 70), 2)):
        pen.circle(tuple(place), oversampling * rng.uniform(0.5, 2), 255)
    for place in rng.uniform((0, 0), size, (rng.integers(1, 4), 2)):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.25, 25))
        steps = 2 * oversampling * np.column_stack([np.cos(heading), np.sin(heading)])
        pen.line((place + np.cumsum(steps, axis=0)).ravel().tolist(), 255, oversampling)
    return _paint(image, np.asarray(layer.reduce(oversampling)) / 255, rng.choice((0.03, 0.97)))


def fill(image: Array, rng: Generator) -> Array:
    """Add the corners of one fill value that straightening a picture leaves."""
    angle = rng.choice((-1, 1)) * rng.uniform(8, 18)
    inside = ndimage.rotate(np.ones(image.shape[:2]), angle, reshape=False, order=0)
    return _paint(image, 1 - inside, rng.choice((0.0, 0.5, 1.0)))


def halftone(image: Array, rng: Generator) -> Array:
    """Add the dots of a printing screen for each ink, as a scanner softens them."""
    y, x = np.indices(image.shape[:2]) * 2 * np.pi / rng.uniform(3.5, 6)
    angles = np.radians((15, 75, 45))
    along, across = (
        np.multiply.outer(y, np.sin(turned)) + np.multiply.outer(x, np.cos(turned))
        for turned in (angles, angles + np.pi / 2)
    )
    screen = 0.5 + (np.cos(along) + np.cos(across)) / 4
    dots = ndimage.gaussian_filter(np.clip(0.5 + 4 * (image - screen), 0, 1), 0.7, axes=(0, 1))
    return image + rng.uniform(0.2, 0.5) * (dots - image)


OVERLAYS: dict[str, Callable[[Array, Generator], Array]] = {
    overlay.__name__: overlay for overlay in (bars, text, dust, fill, halftone)
}


def _paint(image: Array, opacity: Array, colour: Array | float) -> Array:
    return image + opacity[..., np.newaxis] * (colour - image)
