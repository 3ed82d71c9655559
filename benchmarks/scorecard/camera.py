"""A consumer camera's processing, from the light on its sensor to a JPEG or PNG file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import ExifTags, Image
from scipy import ndimage

from . import images
from .images import Array, Shape

_WHITE_BALANCE = np.array([1.9, 1.0, 1.6])  # typical gains in daylight; they amplify the noise


@dataclass(frozen=True)
class Camera:
    """The settings of one exposure. The defaults are a clean sRGB camera that writes PNG."""

    exposure: float = 1.0
    gamma: float | None = None  # a plain power law, in place of sRGB and the S-curve
    contrast: float = 0.0  # the S-curve's strength, from 0 to 1
    electrons: float = 20_000.0  # at white
    read_noise: float = 3.0  # in electrons
    denoising: float = 0.0  # from 0 to 1
    sharpening: float = 0.0  # the amount of unsharp masking
    scale: float = 1.0  # the file's size over the sensor's
    quality: int | None = None  # of the JPEG
    exif: bool = False

    def __str__(self) -> str:
        tone = f"gamma {self.gamma:.1f}" if self.gamma else f"sRGB, S-curve {self.contrast:.2f}"
        file = f"JPEG {self.quality}" if self.quality else "PNG"
        return (
            f"exposure {self.exposure:.2f}, {tone}, {self.electrons:.0f} electrons, "
            f"denoising {self.denoising:.2f}, sharpening {self.sharpening:.2f}, "
            f"resized by {self.scale:.2f}, {file}{' with EXIF' if self.exif else ''}"
        )


def random_camera(rng: Generator) -> Camera:
    def sometimes(chance: float, value: float, otherwise: float | None) -> float | None:
        return value if rng.random() < chance else otherwise

    return Camera(
        exposure=2 ** rng.uniform(-0.8, 0.6),
        gamma=sometimes(0.25, rng.uniform(1.6, 2.4), None),
        contrast=rng.uniform(0, 1),
        electrons=10 ** rng.uniform(3, 4.3),
        read_noise=rng.uniform(1, 3),
        denoising=sometimes(0.6, rng.uniform(0.3, 1), 0.0),
        sharpening=sometimes(0.6, rng.uniform(0.2, 0.8), 0.0),
        scale=sometimes(0.35, float(rng.choice((0.7, 0.85, 1.4))), 1.0),
        quality=sometimes(0.8, int(rng.integers(75, 97)), None),
        exif=bool(rng.random() < 0.5),
    )


def tone_curve(light: Array, camera: Camera) -> Array:
    """Clip exposed light at white, and map it to stored values."""
    light = light.clip(0, 1)
    if camera.gamma:
        return light ** (1 / camera.gamma)
    stored = images.linear_to_srgb(light)
    return stored + camera.contrast * (stored**2 * (3 - 2 * stored) - stored)


def add_noise(light: Array, camera: Camera, rng: Generator) -> Array:
    """Add shot and read noise, correlated between pixels and channels as after demosaicing."""
    deviation = (light * camera.electrons / _WHITE_BALANCE + camera.read_noise**2) ** 0.5
    noise = rng.normal(size=light.shape) * deviation * _WHITE_BALANCE / camera.electrons
    shared = noise.mean(axis=2, keepdims=True)
    colour = ndimage.gaussian_filter(noise - shared, 1.0, axes=(0, 1))
    return light + 1.5 * ndimage.gaussian_filter(shared, 0.45, axes=(0, 1)) + 2 * colour


def denoise(stored: Array, strength: float, noise: float) -> Array:
    """Smooth the colour, and apply Lee's local Wiener filter to the brightness."""
    luma = images.brightness(stored)
    chroma = ndimage.gaussian_filter(stored - luma[..., np.newaxis], 1.5 * strength, axes=(0, 1))
    mean = ndimage.gaussian_filter(luma, 1.2)
    variance = ndimage.gaussian_filter((luma - mean) ** 2, 1.2)
    luma = luma - strength * noise**2 / (noise**2 + variance) * (luma - mean)
    return luma[..., np.newaxis] + chroma


def sharpen(stored: Array, amount: float) -> Array:
    """Apply an unsharp mask to the brightness."""
    luma = images.brightness(stored)
    return stored + amount * (luma - ndimage.gaussian_filter(luma, 1.0))[..., np.newaxis]


def capture(light: Array, camera: Camera, shape: Shape, rng: Generator) -> Array:
    """Return the camera's picture of this light, at the file's size and before compression."""
    stored = tone_curve(add_noise(camera.exposure * light, camera, rng), camera)
    if camera.denoising:
        stored = denoise(stored, camera.denoising, camera.electrons**-0.5)
    return images.resize(sharpen(stored, camera.sharpening).clip(0, 1), shape).clip(0, 1)


def ideal_capture(light: Array, camera: Camera, shape: Shape, sharpening: float = 0.0) -> Array:
    """Return the picture with only the camera's exposure, tone curve and resizing."""
    stored = sharpen(tone_curve(camera.exposure * light, camera), sharpening)
    return images.resize(stored.clip(0, 1), shape).clip(0, 1)


def save(stored: Array, camera: Camera, folder: Path) -> Path:
    """Write input.jpg with 4:2:0 chroma subsampling, or input.png."""
    exif = Image.Exif()
    if camera.exif:
        exif[ExifTags.Base.Make], exif[ExifTags.Base.Model] = "Scorecard", "Simulated camera"
        exif[ExifTags.IFD.Exif] = {ExifTags.Base.ExposureTime: 0.05, ExifTags.Base.ColorSpace: 1}
    options = {"quality": camera.quality, "subsampling": "4:2:0"} if camera.quality else {}
    path = folder / ("input.jpg" if camera.quality else "input.png")
    metadata = {"exif": exif} if camera.exif else {}
    Image.fromarray(images.quantize(stored)).save(path, **options, **metadata)
    return path
