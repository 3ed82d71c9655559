import numpy as np
import pytest
from PIL import Image

from tvrestore.io import picture_of_pil, read_image


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *[("a.png", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")],
        *[("a.jpg", mode) for mode in ("L", "RGB", "CMYK")],
        ("a.webp", "RGBA"),
    ],
)
def test_a_pil_image_gives_what_its_file_gives(tmp_path, noise, name, mode):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x010F: "Canon"})
    image = Image.fromarray(noise(8, 12, 4)).convert("L" if mode == "I;16" else "RGBA")
    image.convert(mode).save(tmp_path / name, exif=exif)
    with Image.open(tmp_path / name) as image:
        given, read = picture_of_pil(image), read_image(tmp_path / name)
    assert given.shape[:2] == (12, 8)
    np.testing.assert_array_equal(given.stored, read.stored)
    np.testing.assert_array_equal(given.jpeg_table, read.jpeg_table)
    assert (given.color, given.alpha, given.metadata.exif) == (
        read.color,
        read.alpha,
        read.metadata.exif,
    )
    assert given.tone == "srgb"
