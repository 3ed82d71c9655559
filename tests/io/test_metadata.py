"""Orientation, profiles, EXIF, resolution and FITS headers."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin

from tvrestore.errors import InputError
from tvrestore.io import read_image

TAGS, IFD = ExifTags.Base, ExifTags.IFD
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif.update({TAGS.Orientation: orientation, TAGS.Make: "Acme"})
    exif[IFD.Exif] = {TAGS.ISOSpeedRatings: 400, TAGS.ExifImageWidth: 12, TAGS.ExifImageHeight: 8}
    exif[IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    return exif.tobytes()


@pytest.mark.parametrize("orientation", range(10))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
def test_the_orientation_is_applied_once(convert, noise, suffix, orientation):
    Image.fromarray(noise(8, 12, 3)).save(f"in{suffix}", exif=camera_exif(orientation))
    convert(f"in{suffix}", "out.png")
    with Path(f"in{suffix}").open("rb") as file:
        shown = ImageOps.exif_transpose(Image.open(file))
    assert_array_equal(Image.open("out.png"), shown)
    assert_array_equal(ImageOps.exif_transpose(Image.open("out.png")), shown)


def test_a_rotation_also_swaps_resolution_size_and_jpeg_table(convert, noise):
    Image.fromarray(noise(8, 12)).save("in.jpg", exif=camera_exif(6), dpi=(100, 200), quality=50)
    convert("in.jpg", "out.png")
    out = Image.open("out.png")
    assert_allclose(out.info["dpi"], (200, 100), rtol=1e-3)
    assert out.getexif().get_ifd(IFD.Exif)[TAGS.ExifImageWidth] == out.width == 8
    assert_array_equal(read_image(Path("in.jpg")).jpeg_table[0, :3], [16, 12, 14])


@pytest.mark.parametrize("source", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".tif", ".webp"])
def test_profile_exif_and_resolution_carry_over(convert, noise, source, target):
    options = {"exif": camera_exif(), "icc_profile": PROFILE, "dpi": (300, 300)}
    Image.fromarray(noise(8, 12, 3)).save(f"in{source}", **options)
    warnings = convert(f"in{source}", f"out{target}")
    with Image.open(f"out{target}") as out:
        exif = out.getexif()
        assert out.info["icc_profile"] == PROFILE
        assert exif[TAGS.Make] == "Acme"
        assert exif.get_ifd(IFD.Exif)[TAGS.ISOSpeedRatings] == 400
        assert exif.get_ifd(IFD.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"
    if target == ".webp":
        assert warnings[0] == "format_lacks: resolution"
    else:
        assert_allclose(np.array(out.info["dpi"], float), 300, rtol=1e-3)


def test_png_keeps_its_gamma_and_text(convert, noise):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (45455).to_bytes(4))
    chunks.add_text("Author", "Ada")
    Image.fromarray(noise(4, 4)).save("in.png", pnginfo=chunks)
    convert("in.png", "out.png")
    assert Image.open("out.png").info == {"gamma": 0.45455, "Author": "Ada"}


def test_damaged_exif_is_dropped_and_the_image_is_read(convert, noise):
    Image.fromarray(samples := noise(4, 4)).save("in.png", exif=b"Exif\0\0nonsense")
    assert convert("in.png", "out.png") == ["exif_damaged"]
    assert_array_equal(Image.open("out.png"), samples)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32", "float32", "float64"])
def test_fits_keeps_its_samples_and_header(convert, noise, dtype):
    samples = noise(5, 6, dtype=dtype)
    fits.writeto("in.fits", samples, fits.Header({"OBJECT": "M13"}), checksum=True)
    assert convert("in.fits", "out.fits") == []
    written, header = fits.getdata("out.fits", header=True)
    assert_array_equal(written, samples)
    assert (written.dtype.name, header["OBJECT"], "CHECKSUM" in header) == (dtype, "M13", False)
    assert convert("in.fits", "out.tif") == ["format_lacks: fits_header"]


def test_scaled_fits_is_read_in_physical_units(convert, values):
    unit = fits.PrimaryHDU(np.int16([[2, -99, 10]]))
    unit.header.update(BSCALE=0.5, BZERO=100, BLANK=-99)
    unit.writeto("in.fits")
    convert("in.fits", "out.fits")
    assert_array_equal(values("in.fits"), [[101, np.nan, 105]])
    assert_array_equal(fits.getdata("out.fits"), [[101, np.nan, 105]])


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_other_extensions_are_kept_and_a_crop_keeps_its_wcs(convert, noise, kind):
    science, errors = noise(8, 8, dtype="uint16"), noise(8, 8, dtype="uint16")
    image = kind(science, fits.Header({"CRPIX1": 5.0}), name="SCI")
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1.5])])
    fits.HDUList([fits.PrimaryHDU(), image, fits.ImageHDU(errors), table]).writeto("in.fits")
    (warning,) = convert("in.fits", "out.fits", crop=np.s_[..., 2:-2, 2:-2])
    assert warning == "first_hdu_only"
    with fits.open("out.fits") as units:
        assert_array_equal(units["SCI"].data, science[2:-2, 2:-2])
        assert units["SCI"].header["CRPIX1"] == 3
        assert_array_equal(units[2].data, errors)
        assert units[3].data["x"][0] == 1.5


def test_a_fits_cube_needs_its_axes_named_once(convert, values, noise):
    fits.writeto("in.fits", samples := noise(1, 2, 5, 6, dtype="float32"))
    with pytest.raises(InputError, match="--axes"):
        values("in.fits")
    convert("in.fits", "out.fits", axes="ZYX")
    assert_array_equal(fits.getdata("out.fits"), samples)
    assert read_image(Path("out.fits")).axes == "ZYX"


def test_an_illegal_fits_card_is_dropped_and_the_rest_is_kept(convert):
    fits.writeto("in.fits", np.ones((2, 2)), fits.Header({"OBJECT": "a_b", "EXPTIME": 5}))
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"a_b", b"a\tb"))
    assert convert("in.fits", "out.fits") == ["fits_card_dropped"]
    assert fits.getval("out.fits", "EXPTIME") == 5
