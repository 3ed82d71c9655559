"""FITS: physical units, compression, and instrument keywords."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from tvrestore.io import is_image_name, read_image, split_name


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float32"])
@pytest.mark.parametrize(("depth", "levels"), [("8", 255), ("16", 65535), ("float", 1e6)])
@pytest.mark.parametrize("name", ["out.fits", "out.fits.fz"])
def test_values_are_physical_at_any_depth(convert, noise, dtype, depth, levels, name):
    fits.writeto("in.fits", samples := noise(5, 6, dtype=dtype))
    assert convert("in.fits", name, depth=depth) == []
    assert_allclose(fits.getdata(name), samples, atol=np.ptp(samples.astype(float)) / levels)
    with fits.open(name) as units:
        assert units[-1].header["BITPIX"] == {"8": 8, "16": 16, "float": -32}[depth]


@pytest.mark.parametrize("name", ["a.b.fits.gz", "a.b.FIT.fz"])
def test_packed_files_are_read_and_written(convert, noise, name):
    fits.writeto("in.fits", samples := noise(20, 20, dtype="float32"))
    convert("in.fits", name)
    assert_array_equal(fits.getdata(name), samples)
    assert is_image_name(Path(name))
    assert (split_name(Path(name))[0], read_image(Path(name)).suffix) == ("a.b", ".fits")
    convert(name, "out.fits")
    assert_array_equal(fits.getdata("out.fits"), samples)


def test_blank_pixels_of_unsigned_integers_are_missing(values):
    unit = fits.PrimaryHDU(np.uint16([[0, 5]]))
    unit.header["BLANK"] = -32768
    unit.writeto("in.fits")
    assert_array_equal(np.isnan(values("in.fits")), [[True, False]])


@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE1": "RA---TAN", "CD1_1": 0.0, "CD1_2": 1 / 1800, "CD2_1": -1 / 1800},
        {"CTYPE1": "GLON-CAR", "CDELT1": -1 / 1800, "CDELT2": 1 / 1800},
        {"CDELT1": 1.0, "CDELT2": 1.0, "PIXELSCL": 2},
        {"XPIXSZ": 3.76, "FOCALLEN": 387.78},
    ],
)
def test_the_instrument_is_read_from_the_header(noise, cards):
    header = fits.Header({"SATURATE": 60000, "BAYERPAT": "RGGB", "OVERSAMP": 4, **cards})
    fits.writeto("in.fits", noise(4, 4, dtype="uint16"), header)
    picture = read_image(Path("in.fits"))
    assert picture.instrument.pixel_scale == pytest.approx(2, 1e-4)
    assert (picture.instrument.bayer, picture.instrument.oversampling) == ("RGGB", 4)
    assert (picture.ceiling, picture.tone) == (60000 / 65535, "linear")
