"""Simulated snapshots: a scene, a blur that may vary, a camera, and what is drawn on afterwards."""

import io
import string
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from tvrestore.forward.tone import decode, encode

Rng = np.random.Generator


class Snapshot(NamedTuple):
    """Pictures are (channels, rows, columns), in stored values."""

    stored: np.ndarray
    truth: np.ndarray
    """What the camera would have stored without blur and noise, `RIM` pixels larger all round."""
    kernel: np.ndarray
    """The blur of most of the scene."""
    spread: np.ndarray
    """The standard deviation of the blur at each pixel, along its longest direction."""
    overlay: np.ndarray
    """The opacity of what was drawn on afterwards."""
    noise: float
    is_light: bool
    """Whether the blur acted on light, and not on stored values."""


RIM = 8


def between(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def spread_of(kernel: np.ndarray) -> float:
    places = np.indices(kernel.shape).reshape(2, -1)
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), ddof=0))[-1]))


def random_kernel(rng: Rng, size: float) -> np.ndarray:
    """Draw a shake, a straight motion, a disk or a Gaussian, about `size` pixels across."""
    kind, r = rng.random(), int(size / 2) + 3
    lines = np.arange(-r, r + 1)
    radius = np.hypot(*np.meshgrid(lines, rng.uniform(0.9, 1.1) * lines))
    if kind < 0.12:
        kernel = np.exp(-0.5 * (radius / max(size / 7, 0.6)) ** 2)
    elif kind < 0.32:
        edge = max(size / 3, 1.2)
        kernel = np.clip(edge + 0.5 - radius, 0, 1) * (1 + rng.uniform(-0.4, 0.6) * radius / edge)
        kernel = ndimage.gaussian_filter(kernel.clip(0), rng.choice([0, 0.5, 0.1 * edge]))
    else:
        pushes = rng.normal(size=(210, 2)) * (kind > 0.44)
        speed = ndimage.gaussian_filter1d(pushes, between(rng, 6, 50), axis=0)
        path = np.cumsum(speed + rng.normal(0, 0.06, 2), axis=0)
        path = path[:: rng.choice([1, 1, 1, 1, 1, 20, 30])]  # a few frames of video, averaged
        path = (path - path.mean(0)) * size / np.ptp(path, axis=0).max()
        lines = np.arange(-int(size) - 3, int(size) + 4)
        rows, columns = np.exp(-0.5 * ((path.T[..., None] - lines) / rng.uniform(0.35, 0.9)) ** 2)
        kernel = rows.T @ columns
    return trimmed(kernel)


def trimmed(kernel: np.ndarray) -> np.ndarray:
    """Centre a kernel on its centroid, cut off its empty margin, and scale it to a sum of 1."""
    kernel = np.where(kernel > 2e-3 * kernel.max(), kernel, 0)
    middle = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    reach = np.abs(np.argwhere(kernel) - middle).max(axis=0)
    kernel = np.pad(kernel, reach.max())
    middle += reach.max()
    kernel = kernel[tuple(slice(at - r, at + r + 1) for at, r in zip(middle, reach, strict=True))]
    return kernel / kernel.sum()


def distorted(rng: Rng, kernel: np.ndarray, amount: float) -> np.ndarray:
    """Scale, turn and bend a kernel, each by about `amount` of its size."""
    r = int(max(kernel.shape) * (0.6 + amount)) + 2
    places = np.indices((2 * r + 1,) * 2).reshape(2, -1) - r
    matrix = np.exp(rng.normal(0, amount)) * (np.eye(2) + rng.normal(0, 0.6 * amount, (2, 2)))
    bend = rng.normal(0, amount / max(kernel.shape), (2, 2)) @ places**2
    places = matrix @ places + bend + np.array(kernel.shape)[:, None] // 2
    new = ndimage.map_coordinates(np.pad(kernel, 1), places + 1, order=1).reshape(2 * r + 1, -1)
    return trimmed(new) if new.any() else kernel


def scene_light(
    rng: Rng, library: list[np.ndarray], side: int, channels: int, soft: bool
) -> np.ndarray:
    """Cut a scene in linear light, perhaps dark, overexposed or lit by lamps.

    The library's pictures were reduced, and are sharper than a camera's own pixels or a frame of
    video. A `soft` scene is enlarged or smoothed to be like those.
    """
    picture = library[rng.integers(len(library))]
    if soft and (zoom := rng.choice([1, between(rng, 1.2, 2.5)])) > 1:
        part = min(int(1.3 * side / zoom), *picture.shape[:2])
        top, left = rng.integers(np.subtract(picture.shape[:2], part - 1))
        image = Image.fromarray(picture[top : top + part, left : left + part])
        picture = np.asarray(image.resize((round(zoom * part),) * 2, Image.Resampling.LANCZOS))
    if (short := side + 2 - min(picture.shape[:2])) > 0:
        picture = np.pad(picture, [(0, short), (0, short), (0, 0)], "reflect")
    corners = rng.integers(0, np.subtract(picture.shape[:2], side), (rng.integers(1, 4), 2))
    cut = max((picture[i : i + side, j : j + side] for i, j in corners), key=lambda c: c[::4].std())
    cut = np.rot90(cut[:: rng.choice([1, -1])], rng.integers(4)).transpose(2, 0, 1)
    cut = cut[rng.permutation(3)[:channels]].astype(np.float32) / 255
    if rng.random() < 0.15:
        cut = cut.mean() + between(rng, 0.2, 1) * (cut - cut.mean())
    light = decode(cut, "srgb")
    if rng.random() < 0.16:
        light = light * between(rng, 0.03, 0.6)
        lamps = np.zeros((side, side), np.float32)
        count = rng.integers(1, 12)
        lamps[tuple(rng.integers(side, size=(2, count)))] = np.exp(rng.uniform(-3, 0, count))
        lamps = ndimage.gaussian_filter(lamps, between(rng, 0.6, 2.5))
        colour = rng.uniform(0.4, 1, (channels, 1, 1))
        light = light + colour * between(rng, 3, 150) * lamps / lamps.max()
    else:
        light = light * rng.choice([between(rng, 0.1, 1), 1, between(rng, 1, 4)], p=[0.2, 0.6, 0.2])
    softness = rng.choice([0, 0, rng.uniform(0.3, 0.9)])  # of the lens and the sensor
    softness = rng.uniform(0.4, 1.2) if soft and zoom == 1 else softness
    return ndimage.gaussian_filter(light, (0, softness, softness)).astype(np.float32)


def convolved(picture: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return signal.fftconvolve(picture, kernel[None].astype(np.float32), "same", axes=(1, 2))


def subject_mask(rng: Rng, side: int) -> np.ndarray:
    """Draw the outline of a subject that covers from a twentieth to most of the frame."""
    cells = rng.integers(3, 8)
    field = Image.fromarray(rng.normal(size=(cells, cells)).astype(np.float32))
    field = np.asarray(field.resize((side, side), Image.Resampling.BICUBIC))
    mask = field > np.quantile(field[::4, ::4], rng.uniform(0.3, 0.95))
    return ndimage.gaussian_filter(mask.astype(np.float32), 0.5)[None]


def drawn_overlay(rng: Rng, side: int) -> tuple[np.ndarray, float]:
    """Return the opacity and the gray of a caption, a line, a bar or dust."""
    image, kind = Image.new("L", (2 * side,) * 2), rng.random()
    pen, (x, y) = ImageDraw.Draw(image), rng.integers(0, 2 * side - 30, 2).tolist()
    if kind < 0.6:
        size = int(2 * between(rng, 10, 44))
        words = "".join(rng.choice(list(string.ascii_letters + 5 * string.digits + "::--  /"), 14))
        font, bold = ImageFont.load_default(size), int(rng.integers(size // 20 + 1))
        pen.text((x - side // 2, y), words, 255, font, stroke_width=bold)
    elif kind < 0.75:
        pen.rectangle((x, y, 3 * side, 3 * side), None, 255, int(between(rng, 2, 60)))
    else:
        for x, y in rng.integers(0, 2 * side, (rng.integers(2, 12), 2)).tolist():
            hair = np.cumsum(rng.normal(0, between(rng, 1, 8), (4, 2)), axis=0) + np.array([x, y])
            pen.line(hair.ravel().tolist(), 255, int(rng.integers(2, 8)))
    opacity = np.asarray(image.reduce(2), np.float32) / 255
    return np.rot90(opacity, rng.choice([0, 0, 0, 1, 2, 3])), rng.choice([0, 1, 1, rng.random()])


def snapshot(
    rng: Rng,
    library: list[np.ndarray],
    side: int,
    size: float,
    channels: int,
    overlaid: float = 0.12,
    soft: bool = False,
) -> Snapshot:
    """Simulate `side`² pixels under a blur `size` across (0 for none), `overlaid` so often."""
    pad = RIM + int(0.7 * size) + 4
    whole, no_blur = side + 2 * pad, np.ones((1, 1))
    is_light, kernel = rng.random() < 0.78, random_kernel(rng, size) if size else no_blur

    def new_scene() -> np.ndarray:
        light = scene_light(rng, library, whole, channels, soft)
        return light if is_light else encode(light, "srgb").astype(np.float32)

    sharp = new_scene()
    blurred, spread = convolved(sharp, kernel), np.full((whole, whole), spread_of(kernel))
    if (variation := rng.random()) < 0.18 and size:  # a rolling camera, or a slanting plane
        other = distorted(rng, kernel, between(rng, 0.08, 0.5))
        ramp = np.rot90(
            np.tile(np.linspace(-0.3, 1.3, whole).clip(0, 1), (whole, 1)), rng.integers(4)
        )
        blurred += ramp * (convolved(sharp, other) - blurred)
        spread += ramp * (spread_of(other) - spread)
    elif variation > 0.8:  # a subject at another distance, or one that moves by itself
        choices = no_blur, distorted(rng, kernel, 0.5), random_kernel(rng, between(rng, 3, 25))
        other, mask, subject = (
            choices[rng.choice([0, 0, 1, 2])],
            subject_mask(rng, whole),
            new_scene(),
        )
        sharp = sharp + mask * (subject - sharp)
        cover = convolved(mask, other)
        blurred = blurred * (1 - cover) + convolved(mask * subject, other)
        spread += cover[0] * (spread_of(other) - spread)

    inner = slice(pad - RIM, RIM - pad)
    stored, truth, clean = developed(
        rng, blurred[:, inner, inner], sharp[:, inner, inner], is_light
    )
    opacity = np.zeros(truth.shape[1:], np.float32)
    if rng.random() < overlaid:
        opacity, gray = drawn_overlay(rng, len(opacity))
        stored, truth, clean = (each + opacity * (gray - each) for each in (stored, truth, clean))
    stored = saved(rng, stored)
    seen, outer = slice(RIM, -RIM), slice(pad, -pad)
    noise = float(np.std(stored - clean))
    return Snapshot(
        stored[:, seen, seen],
        truth,
        kernel,
        spread[outer, outer],
        opacity[seen, seen],
        noise,
        is_light,
    )


def developed(
    rng: Rng, blurred: np.ndarray, sharp: np.ndarray, is_light: bool
) -> tuple[np.ndarray, ...]:
    """Return the noisy and blurred, the sharp, and the noiseless blurred picture, in [0, 1]."""
    curve = rng.choice(["srgb", "contrast", "gamma"], p=[0.45, 0.4, 0.15]) if is_light else "none"
    contrast, gamma = rng.uniform(0.1, 1), rng.uniform(1.5, 2.6)
    sharpening, radius = rng.choice([0, 0, rng.uniform(0.2, 1.2)]), rng.uniform(0.6, 1.5)

    def toned(light: np.ndarray) -> np.ndarray:
        value = light if curve == "none" else encode(light, gamma if curve == "gamma" else "srgb")
        value = value.clip(0, 1.05)
        if curve == "contrast":
            low = value.clip(0, 1)
            value = value + contrast * (low * low * (3 - 2 * low) - low)
        return value

    def sharpened(value: np.ndarray) -> np.ndarray:
        value = value.clip(0, 1)
        if sharpening:
            value = value + sharpening * (
                value - ndimage.gaussian_filter(value, (0, radius, radius))
            )
        return value.clip(0, 1).astype(np.float32)

    clean = toned(blurred)
    level = between(rng, 0.001, 0.02) if rng.random() < 0.85 else between(rng, 0.02, 0.1)
    noise = rng.standard_normal(clean.shape, np.float32)
    if rng.random() < 0.4:  # demosaicing, resizing or film
        grain = between(rng, 0.4, 1.6)
        noise = ndimage.gaussian_filter(noise + rng.uniform(0, 2) * noise[:1], (0, grain, grain))
        noise *= 0.8 / noise.std()
    if rng.random() < 0.4:
        noise *= (2 * clean + 0.1) ** rng.uniform(-0.4, 0.5)
    noisy = clean + level * noise
    if rng.random() < 0.015:  # a printer's screen
        angle, frequency = rng.uniform(0, np.pi), 2 * np.pi / between(rng, 3, 8)
        y, x = frequency * np.indices(clean.shape[1:])
        dots = np.cos(x * np.cos(angle) + y * np.sin(angle))
        dots += np.cos(y * np.cos(angle) - x * np.sin(angle))
        noisy = noisy + between(rng, 0.1, 0.8) * clean * (1 - clean.clip(0, 1)) * dots
    if rng.random() < 0.25:  # the camera's denoising, which spares edges
        detail = noisy - ndimage.gaussian_filter(noisy, (0, 1.2, 1.2))
        noisy = noisy - rng.uniform(0.4, 1) * detail * np.exp(-((detail / (3 * level)) ** 2))
    return sharpened(noisy), sharpened(toned(sharp)), sharpened(clean)


def saved(rng: Rng, picture: np.ndarray) -> np.ndarray:
    """Store a picture in 8 bits, half of the time as a JPEG."""
    pixels = np.rint(255 * picture).astype(np.uint8)
    if rng.random() < 0.5:
        shift = rng.integers(8, size=2)  # the blocks may lie anywhere
        image = Image.fromarray(np.roll(pixels, shift, (1, 2)).transpose(1, 2, 0).squeeze())
        image.save(file := io.BytesIO(), "JPEG", quality=100 - int(between(rng, 2, 45)))
        pixels = np.roll(np.atleast_3d(Image.open(file)).transpose(2, 0, 1), -shift, (1, 2))
    return pixels.astype(np.float32) / 255
