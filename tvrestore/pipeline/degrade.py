"""Make test data: blur a picture, and add noise."""

from dataclasses import dataclass

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf.named import named_blur
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.tone import Tone, decode, encode
from tvrestore.imageops.arrays import Array, read_whole
from tvrestore.imageops.fill import fill_missing
from tvrestore.pipeline.scene import Scene
from tvrestore.settings import Settings


@dataclass(frozen=True, eq=False)
class Degradation:
    """A blurred, noisy copy of a picture, as (time points, channels, *space) in float64."""

    blurred: Array
    reference: Array
    """The part of the sharp picture that a restoration of the blurred one should match."""
    blur: BlurModel


def degrade(scene: Scene) -> Degradation:
    """Blur every frame of `scene`, then add noise. Missing and masked samples are left as is."""
    picture, settings = scene.picture, scene.settings
    visible = scene.visible("float64")
    blur = named_blur(settings, scene.arrays, visible[0].shape)
    tone = "linear" if settings.tone == "auto" else settings.tone
    clean = np.stack([_blurred(decode(read_whole(frame), tone), blur) for frame in visible])
    hidden = np.isnan(clean)
    blurred = _noisy(
        np.where(hidden, 0, clean), settings, tone, np.random.default_rng(settings.seed)
    )
    sharp = np.stack([read_whole(frame) for frame in picture.frames(scene.layout, np.float64)])
    if blur.boundary == "open":
        sharp = sharp[..., *(slice(r, -r or None) for r in blur.radius)]
    if hidden.any():
        np.copyto(blurred, sharp, where=hidden)
    return Degradation(blurred, sharp, blur)


def _blurred(frame: Array, blur: BlurModel) -> Array:
    missing = np.isnan(frame)
    blurred = blur.operator(frame.shape).apply(
        fill_missing(frame, missing) if missing.any() else frame
    )
    if blur.is_local:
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


def _noisy(clean: Array, settings: Settings, tone: Tone, rng: np.random.Generator) -> Array:
    """Add Poisson noise in linear light, then Gaussian and impulse noise in stored values."""
    noisy = clean
    if settings.poisson:
        if clean.max() * settings.poisson > 1e18:
            raise InputError("the photon counts would overflow. Give a smaller --poisson.")
        noisy = rng.poisson(np.maximum(clean, 0) * settings.poisson) / settings.poisson
    clean, noisy = encode(clean, tone), encode(noisy, tone)
    if settings.gaussian:
        noise = rng.standard_normal(clean.shape)
        noisy = noisy + noise * (settings.gaussian * np.linalg.norm(clean) / np.linalg.norm(noise))
    if settings.saltpepper:
        draw = rng.random(clean.shape)
        noisy = np.where(draw < settings.saltpepper, draw >= settings.saltpepper / 2, noisy)
    return noisy
