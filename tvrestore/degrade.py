"""blur(): make test data by blurring frames and adding noise."""

import numpy as np

from tvrestore.arrays import Array, Shape
from tvrestore.describe import blur_of
from tvrestore.errors import InputError
from tvrestore.settings import Settings
from tvrestore.solver.fill import fill_missing


def degrade(frames: Array, settings: Settings) -> Array:
    """Return (time points, channels, *space) `frames` blurred, then with noise. NaN stays NaN."""
    blurred = np.stack([_blurred(frame, settings) for frame in frames])
    missing = np.isnan(blurred)
    noisy = _noisy(np.where(missing, 0, blurred), settings, np.random.default_rng(settings.seed))
    noisy[missing] = np.nan
    return noisy


def blur_kernel(settings: Settings, shape: Shape) -> Array | None:
    """Return the kernel that blurs a frame of this shape, or None for h1 and h2."""
    return blur_of(settings, shape, observed=False).kernel


def crop_like(frames: Array, shape: Shape, settings: Settings) -> Array:
    """Return the part of `frames` that an open-boundary blur of shape `shape` shows."""
    if settings.boundary != "open":
        return frames
    margins = [(whole - part) // 2 for whole, part in zip(frames.shape, shape, strict=True)]
    return frames[tuple(slice(m, m + size) for m, size in zip(margins, shape, strict=True))]


def _blurred(frame: Array, settings: Settings) -> Array:
    blur, missing = blur_of(settings, frame.shape, observed=False), np.isnan(frame)
    blurred = blur.operator().apply(fill_missing(frame, missing) if missing.any() else frame)
    if blur.kernel is not None:
        blurred[missing] = np.nan
    if blur.boundary != "open":
        return blurred
    inner = [slice(r, size - r) for r, size in zip(blur.radius, frame.shape[1:], strict=True)]
    if any(part.start >= part.stop for part in inner):
        raise InputError(
            f"the open boundary crops {max(blur.radius)} pixels from each side, which leaves "
            "nothing. Give a larger image, a narrower blur or another boundary."
        )
    return blurred[:, *inner]


def _noisy(clean: Array, settings: Settings, rng: np.random.Generator) -> Array:
    """Add noise in the order that a camera does: photons, the amplifier, then faulty samples."""
    noisy = clean
    if settings.poisson:
        if clean.max() * settings.poisson > 1e18:
            raise InputError("there are too many photons to count. Give a smaller --poisson.")
        noisy = rng.poisson(np.maximum(clean, 0) * settings.poisson) / settings.poisson
    if settings.gaussian:
        noise = rng.standard_normal(clean.shape)
        noisy = noisy + noise * (settings.gaussian * np.linalg.norm(clean) / np.linalg.norm(noise))
    if settings.saltpepper:
        draw = rng.random(clean.shape)
        noisy = np.where(draw < settings.saltpepper, draw >= settings.saltpepper / 2, noisy)
    return noisy
