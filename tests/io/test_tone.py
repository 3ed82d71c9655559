import struct

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, PngImagePlugin

from tvrestore.io import read_image

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def gamma_profile(gamma):
    """The sRGB profile, with its three curves (which share their bytes) a pure power."""
    offset = struct.unpack_from(">I", SRGB, SRGB.index(b"rTRC") + 4)[0]
    curve = struct.pack(">4s4xIH", b"curv", 1, round(256 * gamma))
    return SRGB[:offset] + curve + SRGB[offset + len(curve) :]


def chunks(**bodies):
    info = PngImagePlugin.PngInfo()
    for name, body in bodies.items():
        info.add(name.encode(), body)
    return info


def exif(**tags):
    block = Image.Exif()
    block.update({ExifTags.Base[name]: value for name, value in tags.items()})
    return block


@pytest.mark.parametrize(
    ("name", "options", "tone"),
    [
        ("a.png", {}, None),
        ("a.jpg", {"exif": exif(Software="a plotter")}, None),
        ("a.jpg", {"exif": exif(Make="Canon")}, "srgb"),
        ("a.tif", {"exif": exif(Model="D850")}, "srgb"),
        ("a.jpg", {"exif": exif(Make="Canon"), "icc_profile": gamma_profile(1)}, "linear"),
        ("a.jpg", {"icc_profile": SRGB}, "srgb"),
        ("a.jpg", {"icc_profile": SRGB[:200]}, None),
        ("a.png", {"icc_profile": gamma_profile(2.2)}, 2.2),
        ("a.tif", {"icc_profile": gamma_profile(1.8)}, 1.8),
        ("a.png", {"pnginfo": chunks(gAMA=struct.pack(">I", 45455))}, 2.2),
        ("a.png", {"pnginfo": chunks(gAMA=struct.pack(">I", 100000))}, "linear"),
        ("a.png", {"pnginfo": chunks(gAMA=struct.pack(">I", 45455), sRGB=b"\0")}, "srgb"),
        ("a.png", {"pnginfo": chunks(cICP=bytes([1, 8, 0, 1]), sRGB=b"\0")}, "linear"),
    ],
)
def test_the_tone_curve_is_read_from_the_file(tmp_path, noise, name, options, tone):
    Image.fromarray(noise(8, 8, 3)).save(tmp_path / name, **options)
    assert read_image(tmp_path / name).tone == tone


def test_floats_are_linear(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4, 4)))
    assert read_image(tmp_path / "a.npy").tone == "linear"
