"""A simulated photograph: a scene, a blur, its variation, a camera and an overlay."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import blurs, camera
from .blurs import BLURS, Blur
from .cases import Case, Draw
from .images import Array, Shape
from .overlays import OVERLAYS
from .scenes import SCENES

SHAPE = (320, 400)
GRID = (5, 6)  # the rows and columns of kernels that describe a roll
_MARGIN = 32  # the scene goes on past the frame by more than any blur's reach, in the file's pixels


@dataclass(frozen=True)
class Recipe:
    """What a group's cases are drawn from.

    `camera` fixes some settings of the random camera. The variations are "uniform", "roll", "roll
    made uniform", "sharp subject", "second blur" and "channel widths".
    """

    scenes: tuple[str, ...] = ("photograph", "photograph", "face", "print")
    blurs: tuple[str, ...] = ("shake", "line", "disk", "gaussian")
    variations: tuple[str, ...] = ("uniform",)
    overlays: tuple[str | None, ...] = (None,)
    camera: dict[str, Any] = field(default_factory=dict)
    psf: Literal["auto", "given"] = "auto"


def snapshot(recipe: Recipe, data: Path, draw: Draw, folder: Path, shape: Shape = SHAPE) -> Case:
    """Simulate a photograph, and write its file."""
    scene, kind = draw.choose("scene", recipe.scenes), draw.choose("blur", recipe.blurs)
    variation = draw.choose("variation", recipe.variations)
    overlay = draw.choose("overlay", recipe.overlays)
    device = replace(camera.random_camera(draw.rng("camera")), **recipe.camera)

    margin = round(_MARGIN / device.scale)
    sensor = tuple(round(n / device.scale) + 2 * margin for n in shape)
    frame = np.s_[margin:-margin, margin:-margin]
    light = SCENES[scene](data, sensor, draw.rng("scene"))
    blur = BLURS[kind](draw.rng("blur"))
    blurred, true_blur = _vary(light, blur, variation, shape, device.scale, draw)
    if "subject_mask" in true_blur:
        true_blur["subject_mask"] = true_blur["subject_mask"][frame]

    stored = camera.capture(blurred[frame], device, shape, draw.rng("noise"))
    # A sharp picture's truth keeps the camera's sharpening, or softening it would score a gain.
    sharpening = device.sharpening if kind == "none" else 0.0
    truth = camera.ideal_capture(light[frame], device, shape, sharpening)
    if overlay:
        stored, truth = (OVERLAYS[overlay](x, draw.rng("overlay")) for x in (stored, truth))

    settings: dict[str, Any] = {"psf": "auto"}
    if recipe.psf == "given":
        settings["psf"] = true_blur["kernel"]
        if variation == "roll":
            settings["psf_grid"] = "{},{}".format(*GRID)
    parts = scene, f"blur: {kind}, {variation}", overlay, str(device)
    return Case(
        camera.save(stored, device, folder),
        truth,
        settings,
        true_blur=true_blur,
        description="; ".join(filter(None, parts)),
    )


def _vary(
    light: Array, blur: Blur, variation: str, shape: Shape, scale: float, draw: Draw
) -> tuple[Array, dict[str, Array]]:
    """Return the blurred light on the sensor, and the true kernels in the file's pixels."""
    rng, to_sensor = draw.rng("variation"), 1 / scale
    match variation:
        case "uniform":
            return blur.scaled(to_sensor).apply(light), {"kernel": blur.kernel()}
        case "roll":
            blur = blurs.with_roll(blur, shape, rng)
            return blur.scaled(to_sensor).apply(light), {"kernel": blur.grid(shape, GRID)}
        case "roll made uniform":
            rolled = blurs.with_roll(blur, shape, rng)
            local = sorted(map(rolled.at, blurs.cell_centres(shape, GRID)), key=lambda b: b.spread)
            return _vary(light, local[len(local) // 2], "uniform", shape, scale, draw)
        case "sharp subject" | "second blur":
            subject = blurs.none(rng) if variation == "sharp subject" else blurs.line(rng)
            mask = blurs.subject_mask(light.shape[:2], rng)
            layers = subject.scaled(to_sensor), blur.scaled(to_sensor)
            return blurs.blur_in_layers(light, mask, *layers), {
                "kernel": blur.kernel(),
                "subject_kernel": subject.kernel(),
                "subject_mask": np.float32(mask),
            }
        case "channel widths":
            ratio = rng.uniform(1.2, 1.5) ** rng.choice((-1, 1))
            each = [blur.scaled(factor) for factor in (ratio, 1, 1 / ratio)]
            radius = max(channel.radius for channel in each)
            blurred = blurs.blur_by_channel(light, [channel.scaled(to_sensor) for channel in each])
            return blurred, {"kernel": np.dstack([channel.kernel(radius) for channel in each])}
    raise ValueError(f"unknown variation: {variation}")
