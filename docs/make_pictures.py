"""Redraw docs/pictures from photographs that come with scikit-image."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from skimage import data

import tvrestore
from tvrestore.imageops.arrays import Array

FOLDER = Path(__file__).with_name("pictures")
GAP, CAPTION = 6, 26


def save(name: str, panels: dict[str, Array]) -> None:
    """Put images of one size side by side, pixel for pixel, each under its caption."""
    rows, columns = next(iter(panels.values())).shape[:2]
    sheet = Image.new("RGB", (len(panels) * (columns + GAP) - GAP, rows + CAPTION), "white")
    for index, (caption, image) in enumerate(panels.items()):
        left = index * (columns + GAP)
        sheet.paste(Image.fromarray(stored(image)), (left, CAPTION))
        ImageDraw.Draw(sheet).text((left + 2, 4), caption, "black", ImageFont.load_default(15))
    sheet.save(FOLDER / name, optimize=True)


def stored(image: Array) -> Array:
    return np.round(255 * image.clip(0, 1)).astype(np.uint8)


def before_and_after() -> None:
    noisy = tvrestore.blur(data.astronaut()[20:240, 110:330], sigma=1.5, saltpepper=0.3)
    night, middle = shaken_night(), np.s_[-220:, :220]
    panels = {
        "A shaken night": night[middle] / 255,
        "deblur --psf auto": tvrestore.deblur(night, psf="auto").image[middle],
        "Blur and 30% impulses": noisy,
        "deblur --sigma 1.5": tvrestore.deblur(stored(noisy), sigma=1.5).image,
    }
    save("before_after.png", panels)


def shaken_night() -> Array:
    """Boost the launch pad's clipped highlights above white, and simulate camera shake."""
    pad = data.rocket() / 255
    pad = np.where(pad.min(axis=2, keepdims=True) > 0.93, 2.5, pad)
    turn = np.linspace(0, 1, 300)
    path = np.histogram2d(5 * np.sin(5 * turn), 16 * turn**0.8 - 8, 19, [(-9.5, 9.5)] * 2)[0]
    psf = gaussian_filter(path, 0.5)
    return stored(tvrestore.blur(pad, psf=psf, tone="srgb", boundary="open", gaussian=0.01))


def settings() -> None:
    blurred = tvrestore.blur(
        data.camera()[62:298, 150:386], sigma=2, boundary="open", gaussian=0.01
    )

    def restored(**settings: object) -> Array:
        return tvrestore.deblur(blurred, **{"sigma": 2} | settings).image

    mu = tvrestore.deblur(blurred, sigma=2, model="tv2l2").report["settings"]["mu"]
    widths = {f"--sigma {sigma}": restored(sigma=sigma) for sigma in (1, 2, 3)}
    save("sigma.png", {"Input, blurred by sigma 2": blurred} | widths)
    save("smooth.png", {f"--smooth {f}": restored(smooth=f) for f in (0.1, 1, 10, 100)})
    kinds = "open", "reflect", "zero", "periodic"
    save("boundary.png", {f"--boundary {kind}": restored(mu=mu, boundary=kind) for kind in kinds})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    before_and_after()
    settings()
