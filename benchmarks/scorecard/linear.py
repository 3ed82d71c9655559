"""A dim colour image in linear 16-bit counts, as a scientific camera stores it."""

from pathlib import Path

import numpy as np
import tifffile

from . import scenes
from .blurs import BLURS
from .cases import Case, Draw

SHAPE = (256, 320)
_READ_NOISE = 2.0  # in counts


def dim_image(data: Path, draw: Draw, folder: Path) -> Case:
    """Write a TIFF whose white is 200 to 2000 counts, and whose channels are unequally bright."""
    kind, sensor = draw.choose("blur", ("disk", "gaussian")), draw.rng("camera")
    blur, white = BLURS[kind](draw.rng("blur")), 200 * 10 ** sensor.random()
    margin = blur.radius
    scene = scenes.photograph(data, tuple(n + 2 * margin for n in SHAPE), draw.rng("scene"))
    light = white * scene * sensor.permutation((1, 0.6, 0.3))
    frame, noise = np.s_[margin:-margin, margin:-margin], draw.rng("noise")
    counts = noise.normal(noise.poisson(blur.apply(light)[frame]), _READ_NOISE)
    path = folder / "input.tif"
    tifffile.imwrite(path, np.rint(counts.clip(0)).astype(np.uint16), photometric="rgb")
    return Case(
        path,
        light[frame],
        {"psf": blur.kernel()},
        kind="linear",
        true_blur={"kernel": blur.kernel()},
        description=f"linear 16-bit colour, white at {white:.0f} counts; blur: {kind}",
    )
