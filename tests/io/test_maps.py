"""GeoTIFF, GDAL's tags, and bands beyond RGB."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ImageCms

from tvrestore.io import read_image, write_image

KEYS = (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633), True)


def tag(name, code):
    with tifffile.TiffFile(name) as tiff:
        return tiff.pages.first.tags.valueof(code)


def test_a_crop_keeps_its_georeferencing(convert, noise):
    matrix = (30, 0, 0, 5e5, 0, -30, 0, 4e6, 0, 0, 0, 0, 0, 0, 0, 1)
    tags = [(33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True), (34264, "d", 16, matrix, True), KEYS]
    tifffile.imwrite("in.tif", noise(8, 8), extratags=tags)
    assert convert("in.tif", "out.tif", crop=np.s_[..., 2:-2, 1:-1]) == []
    assert tag("out.tif", 34735) == KEYS[3]
    assert tag("out.tif", 33922) == (-1, -2, 0, 5e5, 4e6, 0)
    assert tuple(np.ravel(tag("out.tif", 34264))[[3, 7]]) == (5e5 + 30, 4e6 - 60)
    assert "georeferencing" in convert("in.tif", "out.png")[0]
    assert "georeferencing" in convert("in.tif", "out.tif", crop=np.s_[..., 1:])[0]


@pytest.mark.parametrize(
    ("dtype", "nodata", "depth"),
    [
        ("float32", "-3.4028234663852886e+38", None),
        ("float32", "nan", None),
        ("int16", "-9999", None),
        ("int16", "-9999", "float"),
        ("uint8", "0", None),
        ("uint16", "65535", "8"),
    ],
)
def test_no_data_is_missing_and_stays_so(values, dtype, nodata, depth):
    hole = np.eye(4, dtype=bool)
    samples = np.where(hole, float(nodata), 7).astype(dtype)
    tifffile.imwrite("in.tif", samples, extratags=[(42113, "s", 0, nodata, True)])
    assert_array_equal(np.isnan(values("in.tif")), hole)
    like = read_image(Path("in.tif"))
    options = {"like": like, "layout": like.layout(None), "shape": (1, 1, 4, 4), "depth": depth}
    with write_image(Path("out.tif"), **options) as out:
        out[0, np.s_[:, :, :]] = np.linspace(-0.1, 1.1, 16).reshape(1, 4, 4)
    assert_array_equal(np.isnan(values("out.tif")), hole)


def test_gdals_scale_is_kept_while_it_is_true(convert, noise):
    scale = '<Item name="SCALE" sample="0" role="scale">0.01</Item>'
    items = f'<GDALMetadata>{scale}<Item name="STATISTICS_MEAN" sample="0">3</Item></GDALMetadata>'
    tifffile.imwrite("in.tif", noise(4, 4), extratags=[(42112, "s", 0, items, True)])
    assert convert("in.tif", "out.tif") == []
    assert tag("out.tif", 42112) == f"<GDALMetadata>{scale}</GDALMetadata>"
    assert "calibration" in convert("in.tif", "out.tif", depth="16")[0]
    assert "SCALE" not in tag("out.tif", 42112)


def test_rgb_with_a_spare_band_is_still_rgb(convert, noise):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    options = {"photometric": "rgb", "extrasamples": ["unspecified"], "iccprofile": icc}
    tifffile.imwrite("in.tif", samples := noise(5, 6, 4), **options)
    assert convert("in.tif", "out.tif") == []
    assert_array_equal(tifffile.imread("out.tif"), samples)
    assert [tag("out.tif", code) for code in (262, 338, 34675)] == [2, (0,), icc]
