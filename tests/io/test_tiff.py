"""TIFF's many layouts, and the axes and voxel sizes of ImageJ and OME."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tvrestore.errors import InputError
from tvrestore.io import read_image
from tvrestore.io.formats.tiff import series


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "uint32", "float32", "float64"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"tile": (16, 16)},
        {"compression": "lzw", "predictor": True},
        {"planarconfig": "separate"},
    ],
)
def test_every_layout_gives_the_same_samples(convert, noise, dtype, options):
    samples = noise(20, 18, 3, dtype=dtype)
    stored = np.moveaxis(samples, -1, 0) if "planarconfig" in options else samples
    tifffile.imwrite("in.tif", stored, photometric="rgb", **options)
    assert convert("in.tif", "out.tif") == []
    assert tifffile.imread("out.tif").dtype == dtype
    assert_array_equal(tifffile.imread("out.tif"), samples)


@pytest.mark.parametrize("bits", [6, 10, 12])
@pytest.mark.parametrize("axes", ["YX", "ZYX"])
def test_packed_samples_keep_their_depth(convert, values, noise, bits, axes):
    samples = noise(*(2, 5, 7)[-len(axes) :], dtype="uint16") >> (16 - bits)
    samples = samples.astype(np.min_scalar_type(2**bits - 1))
    tifffile.imwrite("in.tif", samples, bitspersample=bits, metadata={"axes": axes})
    assert convert("in.tif", "out.tif") == []
    assert_array_equal(tifffile.imread("out.tif"), samples)
    assert_array_equal(values("out.tif"), samples / (2**bits - 1))


def test_min_is_white_is_read_as_it_is_shown(convert, noise):
    tifffile.imwrite("in.tif", noise(5, 7), photometric="miniswhite")
    for name in ("out.tif", "out.png", "out.pgm"):
        convert("in.tif", name)
        assert_array_equal(Image.open(name), Image.open("in.tif"))


@pytest.mark.parametrize(("mode", "compression"), [("1", "group4"), ("1", None), ("P", None)])
def test_bilevel_and_palette_images_are_read_as_shown(values, noise, mode, compression):
    image = Image.fromarray(noise(9, 11, 3)).convert(mode)
    image.save("in.tif", compression=compression)
    assert_allclose(values("in.tif") * 255, image.convert("L" if mode == "1" else "RGB"))


def test_premultiplied_colour_is_restored_straight(convert, values):
    stored = np.uint8([[[51, 0, 17, 51], [0, 0, 0, 0]]])
    tifffile.imwrite("in.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    assert_allclose(values("in.tif")[0, 0], [1, 0, 1 / 3])
    convert("in.tif", "out.tif")
    convert("in.tif", "out.png")
    assert_array_equal(tifffile.imread("out.tif"), stored)
    assert_array_equal(Image.open("out.png"), [[[255, 0, 85, 51], [0, 0, 0, 0]]])


def test_bands_beyond_rgb_are_channels(convert, noise):
    samples = noise(4, 6, 5)
    tifffile.imwrite("in.tif", samples, photometric="minisblack", planarconfig="contig")
    assert read_image(Path("in.tif")).axes == "YXC"
    convert("in.tif", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), samples)


def test_an_imagej_hyperstack_keeps_axes_and_calibration(convert, noise):
    samples = noise(2, 3, 4, 5, 6, dtype="uint16")
    metadata = {"spacing": 0.5, "unit": "micron", "finterval": 2.0, "mode": "composite"}
    options = {"imagej": True, "resolution": (10, 5), "metadata": {"axes": "TZCYX", **metadata}}
    tifffile.imwrite("in.tif", samples, **options)
    assert_allclose(read_image(Path("in.tif")).spacing, (0.5, 0.2, 0.1))
    assert convert("in.tif", "out.tif") == []
    with tifffile.TiffFile("out.tif") as out:
        assert_array_equal(out.asarray(), samples)
        assert out.imagej_metadata.items() >= (metadata | {"frames": 2, "slices": 3}).items()
        assert out.pages.first.resolution == (10, 5)
    convert("in.tif", "out.ome.tif")
    assert 'PhysicalSizeZ="0.5"' in tifffile.tiffcomment("out.ome.tif")


@pytest.mark.parametrize("shown", ["palette", "miniswhite"])
def test_imagejs_lookup_tables_leave_the_samples_alone(convert, values, noise, shown):
    samples, table = noise(2, 5, 6), noise(3, 256, dtype="uint16") if shown == "palette" else None
    options = {"imagej": True, "metadata": {"axes": "ZYX"}, "photometric": shown, "colormap": table}
    tifffile.imwrite("in.tif", samples, **options)
    assert_array_equal(values("in.tif"), samples / 255)
    convert("in.tif", "out.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.pages.first.photometric == before.pages.first.photometric
        assert_array_equal(after.pages.first.colormap, table)


def test_ome_keeps_axes_voxels_and_channel_names(convert, noise):
    samples = noise(2, 3, 5, 6, dtype="float32")
    metadata = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 300}
    metadata |= {"PhysicalSizeZUnit": "nm", "axes": "CZYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("in.tif", samples, ome=True, photometric="minisblack", metadata=metadata)
    assert_allclose(read_image(Path("in.tif")).spacing, (0.3, 0.1, 0.1))
    convert("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as out:
        assert out.series[0].axes == "CZYX"
        assert_array_equal(out.asarray(), samples)
        pixels = tifffile.xml2dict(out.ome_metadata)["OME"]["Image"]["Pixels"]
    assert pixels["PhysicalSizeZ"] == pytest.approx(0.3)
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "GFP"]


@pytest.mark.parametrize(
    ("axes", "shape", "written"),
    [
        ("ZYX", (3, 5, 4), "ZYX"),
        ("ZYX", (1, 5, 4), "YX"),
        ("CYX", (3, 5, 4), "CYX"),
        ("YXC", (5, 4, 7), "CYX"),
        ("YXZ", (5, 4, 3), "ZYX"),
        ("ZYXC", (2, 5, 4, 3), "ZYXS"),
        ("CTZYX", (2, 3, 4, 5, 6), "CTZYX"),
    ],
)
@pytest.mark.parametrize("dtype", ["uint8", "float64"])
def test_a_stack_is_written_with_its_axes_named(convert, noise, axes, shape, written, dtype):
    np.save("in.npy", samples := noise(*shape, dtype=dtype))
    convert("in.npy", "out.tif", axes)
    with tifffile.TiffFile("out.tif") as out:
        assert out.series[0].axes == written
        assert out.is_imagej or out.is_ome or written == "YX"
        expected = np.einsum(f"{axes}->{written.replace('S', 'C')}", samples)
        assert_array_equal(out.asarray(), expected)


@pytest.mark.parametrize("metadata", [None, {}])
def test_unnamed_pages_need_axes(values, noise, metadata):
    samples = noise(3, 5, 4)
    for page in samples:
        tifffile.imwrite("in.tif", page, append=True, metadata=metadata)
    with pytest.raises(InputError, match="--axes ZYX"):
        values("in.tif")
    assert_array_equal(values("in.tif", "TYX"), samples / 255)


def test_axes_cannot_move_a_files_rows(values, noise):
    tifffile.imwrite("in.tif", noise(5, 4, 3))
    with pytest.raises(InputError, match="has the axes YXC"):
        values("in.tif", "ZYX")


def test_a_thumbnail_is_no_page_but_a_smaller_page_is(values, noise):
    seconds = {"thumbnail.tif": (7, 1), "pyramid.tif": (10, 0), "pages.tif": (13, 0)}
    for name, (side, reduced) in seconds.items():
        tifffile.imwrite(name, noise(20, 20), metadata=None)
        tifffile.imwrite(name, noise(side, side), metadata=None, append=True, subfiletype=reduced)
    assert values("thumbnail.tif").shape == values("pyramid.tif").shape == (20, 20)
    assert read_image(Path("pyramid.tif")).warnings[0].code == "pyramid_levels_dropped"
    with pytest.raises(InputError, match="different sizes"):
        values("pages.tif")


@pytest.mark.parametrize("options", [{"metadata": None, "compression": "zlib"}, {"imagej": True}])
def test_pages_lost_from_the_end_are_noticed(noise, options):
    tifffile.imwrite("in.tif", noise(6, 32, 32), **options)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:4000])
    with pytest.raises(InputError, match="damaged"):
        read_image(Path("in.tif"))


@pytest.mark.parametrize("options", [{"tile": (16, 16)}, {"rowsperstrip": 7, "byteorder": ">"}])
def test_scattered_samples_are_mapped_too(values, noise, monkeypatch, options):
    monkeypatch.setattr(series, "_SPOOLED_BYTES", 0)
    samples = noise(2, 20, 40, 3, dtype="uint16")
    for page in samples:
        tifffile.imwrite("in.tif", page, append=True, metadata=None, **options)
    assert read_image(Path("in.tif")).resident_bytes == 0
    assert_array_equal(values("in.tif", "ZYXC"), samples / 65535)
