"""The sharp training images: photographs and synthetic scenes."""

import string
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont

# Public domain or CC0 by their docstrings, and used by no benchmark or figure of the project.
BUNDLED = "brick", "cat", "grass", "gravel", "hubble_deep_field", "rocket", "text"
SCALES = 1.0, 0.7, 0.45  # a reduced photograph is sharper and has less noise of its own
CANVAS = 768  # scenes are drawn at this size and reduced, which smooths their edges


def photographs(folder: Path | None) -> list[np.ndarray]:
    originals = [Image.fromarray(getattr(skimage.data, name)()) for name in BUNDLED]
    originals += [Image.open(path) for path in sorted(folder.glob("*.png"))] if folder else []
    return [resized(image.convert("RGB"), scale) for image in originals for scale in SCALES]


def resized(image: Image.Image, scale: float) -> np.ndarray:
    size = [round(scale * side) for side in image.size]
    return np.asarray(image.resize(size, Image.Resampling.LANCZOS))


def shapes(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """Draw a dead-leaves image of discs, polygons and lines, coloured and shaded from photos."""
    palette = photos[rng.integers(len(photos))].reshape(-1, 3)
    random_colour_rate, smallest = rng.uniform(0, 0.7), rng.uniform(7, 22)
    image = Image.new("RGB", (CANVAS, CANVAS), (128, 128, 128))
    pen = ImageDraw.Draw(image)
    for _ in range(int(3e5 / smallest**2)):
        random_colour = np.clip(rng.uniform(0, 255) + rng.normal(0, 50, 3), 0, 255)
        colour = tuple(
            map(
                int,
                random_colour
                if rng.random() < random_colour_rate
                else palette[rng.integers(len(palette))],
            )
        )
        radius = min(
            smallest / rng.uniform(1e-4, 1) ** 0.55, 250
        )  # a power law, as in natural images
        centre, angle = rng.uniform(0, CANVAS, 2), rng.uniform(0, 2 * np.pi)
        angle = angle if rng.random() < 0.75 else rng.integers(4) * np.pi / 2
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        kind, width = rng.random(), int(rng.integers(2, 9))
        if kind < 0.75:
            corners = 40 if kind < 0.4 else rng.integers(3, 6)
            angles = 2 * np.pi * (np.arange(corners) + 0.5) / corners
            outline = np.stack([np.cos(angles), rng.uniform(0.2, 1) * np.sin(angles)], 1)
            pen.polygon((centre + radius * outline @ axes).ravel().tolist(), colour)
            continue
        along = np.linspace(-1.5, 1.5, 12)
        stroke = radius * np.stack([along, rng.normal(0, 0.15) * along**2], 1)
        gap = width * rng.uniform(1.8, 4)
        for line in range(1 if kind < 0.95 else rng.integers(3, 12)):
            points = centre + (stroke + np.array([0, line * gap])) @ axes
            pen.line(points.ravel().tolist(), colour, width)
    drawn = resized(image, rng.uniform(0.3, 0.5)).astype(np.float32)
    shading = Image.fromarray(photos[rng.integers(len(photos))]).convert("L")
    shading = np.asarray(shading.resize(drawn.shape[:2]), np.float32)[..., np.newaxis]
    drawn += rng.choice([0, 0.2, 0.4, 0.6]) * (shading - shading.mean())
    return np.clip(drawn, 0, 255).round().astype(np.uint8)


def lettering(rng: np.random.Generator) -> np.ndarray:
    """Render random characters, so that the network cannot learn to hallucinate words."""
    paper, ink = rng.permutation([rng.integers(170, 256), rng.integers(0, 90)])
    paper, ink = (tuple(map(int, np.clip(v + rng.normal(0, 15, 3), 0, 255))) for v in (paper, ink))
    image = Image.new("RGB", (CANVAS, CANVAS), paper)
    pen, top = ImageDraw.Draw(image), 0
    while top < CANVAS:
        size = int(rng.integers(24, 90))
        line = "".join(rng.choice(list(string.ascii_letters + string.digits + " " * 10), 70))
        font = ImageFont.load_default(size)
        pen.text((0, top), line, ink, font, stroke_width=int(rng.integers(size // 25 + 1)))
        top += int(size * rng.uniform(1.1, 1.6))
    return resized(image.rotate(rng.normal(0, 4), Image.Resampling.BICUBIC, fillcolor=paper), 0.35)


def library(rng: np.random.Generator, folder: Path | None) -> list[np.ndarray]:
    """Return 8-bit RGB images: three fifths photographs, a third shapes, the rest lettering."""
    photos = photographs(folder)
    drawn = [shapes(rng, photos) for _ in range(80)] + [lettering(rng) for _ in range(14)]
    return photos * round(1.6 * len(drawn) / len(photos)) + drawn
