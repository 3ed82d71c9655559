"""Redraw docs/pictures from photographs that come with scikit-image."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import tvrestore
from tvrestore.arrays import Array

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
    shaken = tvrestore.blur(data.coffee()[20:380, 110:470], psf="motion:15,30", gaussian=0.005)
    shaken, middle = shaken[10:-10, 10:-10], np.s_[70:290, 90:310]
    panels = {
        "Blur and 30% impulses": noisy,
        "deblur --sigma 1.5": tvrestore.deblur(stored(noisy), sigma=1.5).image,
        "Unknown motion": shaken[middle],
        "deblur --psf auto": tvrestore.deblur(stored(shaken), psf="auto").image[middle],
    }
    save("before_after.png", panels)


def settings() -> None:
    blurred = tvrestore.blur(
        data.camera()[62:298, 150:386], sigma=2, boundary="open", gaussian=0.01
    )

    def restored(**settings: object) -> Array:
        return tvrestore.deblur(blurred, **{"sigma": 2} | settings).image

    mu = tvrestore.deblur(blurred, sigma=2, model="tv2l2").report["settings"]["mu"]
    widths = {f"--sigma {sigma}": restored(sigma=sigma) for sigma in (1, 2, 3)}
    save("sigma.png", {"Input, blurred by sigma 2": blurred} | widths)
    weights = {f"--mu {weight:.1g}": restored(mu=weight) for weight in (mu / 100, mu, mu * 100)}
    smooth = restored(mu=mu * 50, second_order=0.5)
    save("mu.png", weights | {"with --second-order 0.5": smooth})
    kinds = "open", "reflect", "zero", "periodic"
    save("boundary.png", {f"--boundary {kind}": restored(mu=mu, boundary=kind) for kind in kinds})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    before_and_after()
    settings()
