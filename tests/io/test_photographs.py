"""The formats of phones and cameras, which are read and come out as PNG or TIFF."""

import io
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ExifTags, Image, ImageOps

from tvrestore.errors import InputError, SettingsError
from tvrestore.io import read_image
from tvrestore.io.formats.jpegxl import library

DATA = Path(__file__).with_name("data")
RAMP = np.dstack([*(np.mgrid[:64, :96][::-1] / [[[96]], [[64]]]), np.full((64, 96), 0.5)])
TAGS = ExifTags.Base
ENCODERS = {
    "avif": lambda a, bits: imagecodecs.avif_encode(a, 100, speed=10, bitspersample=bits),
    "jxl": lambda a, bits: imagecodecs.jpegxl_encode(a, lossless=True, bitspersample=bits),
    "jp2": lambda a, bits: imagecodecs.jpeg2k_encode(a, bitspersample=bits),
    "j2k": lambda a, bits: imagecodecs.jpeg2k_encode(a, bitspersample=bits, codecformat="j2k"),
    "jpg": lambda a, bits: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=bits),
}


def srgb(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@pytest.mark.parametrize("kind", ENCODERS)
@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("shape", [(9, 11), (9, 11, 3)])
def test_every_bit_reaches_the_png(convert, noise, kind, bits, shape):
    samples = (noise(*shape, dtype="uint16") >> (16 - bits)).astype(np.min_scalar_type(2**bits - 1))
    Path(f"in.{kind}").write_bytes(ENCODERS[kind](samples, bits))
    assert convert(f"in.{kind}", "out" + read_image(Path(f"in.{kind}")).suffix) == []
    out = imagecodecs.png_decode(Path("out.png").read_bytes())
    assert_array_equal(np.rint(out / np.iinfo(out.dtype).max * (2**bits - 1)), samples)


@pytest.mark.parametrize("kind", ["avif", "jxl", "jp2"])
def test_transparency_is_kept(convert, noise, kind):
    samples = noise(9, 11, 4) | 1
    if kind == "jp2":
        Image.fromarray(samples).save("in.jp2")
    else:
        Path(f"in.{kind}").write_bytes(ENCODERS[kind](samples, 8))
    assert read_image(Path(f"in.{kind}")).alpha == "straight"
    convert(f"in.{kind}", "out.png")
    assert_array_equal(Image.open("out.png"), samples)


def test_a_jpeg_of_12_bits_has_its_table_in_steps_of_8(values):
    Path("in.jpg").write_bytes(
        imagecodecs.jpeg8_encode(np.uint16(4095 * RAMP), 50, bitspersample=12)
    )
    assert_allclose(values("in.jpg"), RAMP, atol=0.02)
    assert read_image(Path("in.jpg")).jpeg_table[0, 0] == pytest.approx(16 * 255 / 4095)


@pytest.mark.parametrize(
    ("name", "turns", "tone", "depth"),
    [
        ("photo.heic", 0, 1.8, "8-bit"),  # only the container turns a HEIC
        ("deep.heic", 0, None, "16-bit"),
        ("hdr.avif", 1, None, "16-bit"),
        ("packed.jxl", -1, 1.8, "8-bit"),
        ("lossless.jxl", 0, 1.8, "8-bit"),
    ],
)
def test_orientation_depth_and_colours_carry_over(convert, values, name, turns, tone, depth):
    assert convert(DATA / name, "out.png") == []
    out = read_image(Path("out.png"))
    assert_allclose(values("out.png"), np.rot90(RAMP, turns), atol=0.04)
    assert (out.tone, out.coding.name) == (tone, depth)
    assert out.metadata.cicp == ((9, 16) if name == "hdr.avif" else None)
    if name in ("photo.heic", "packed.jxl"):
        assert dict(Image.open("out.png").getexif()) == {TAGS.Make: "Acme", TAGS.Orientation: 1}


def test_a_colour_space_with_no_place_is_named(convert):
    assert "format_lacks: color_space" in convert(DATA / "hdr.avif", "out.tif")[0]


def test_a_lossy_jpeg_xl_with_a_profile_comes_out_as_srgb(convert, values):
    convert(DATA / "turned.jxl", "out.png")
    assert np.abs(values("out.png") - srgb(np.rot90(RAMP, -1) ** 1.8)).mean() < 0.01
    assert len(np.unique(values("out.png"))) > 256


def test_a_profile_that_cannot_be_read_is_named(convert, monkeypatch):
    monkeypatch.setattr(library.ctypes, "CDLL", lambda name: object())
    assert "icc_unread" in convert(DATA / "lossless.jxl", "out.png")[0]


def test_animations_keep_their_timing(convert):
    frames = [Image.new("RGB", (8, 6), (60 * i, 0, 0)) for i in range(3)]
    frames[0].save("in.avif", save_all=True, append_images=frames[1:], duration=[50, 70, 90])
    for name in "in.avif", DATA / "animated.jxl":
        convert(name, "out.png")
        out = read_image(Path("out.png"))
        assert out.metadata.durations == [50, 70, 90]
        assert_allclose(out.stored[:, 3, 3, 0], [0, 60, 120], atol=3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avifs_orientation_is_applied_once(convert, noise, orientation):
    exif = Image.Exif()
    exif[TAGS.Orientation] = orientation
    Image.fromarray(noise(8, 12)).save("in.avif", exif=exif, quality=100, speed=10)
    convert("in.avif", "out.png")
    shown = ImageOps.exif_transpose(Image.open("in.avif")).convert("L")
    assert_allclose(ImageOps.exif_transpose(Image.open("out.png")).convert("L"), shown, atol=1)


def test_a_gain_map_is_mentioned(noise):
    main, gain = Image.fromarray(noise(8, 8, 3)), Image.fromarray(noise(4, 4))
    main.save("in.jpg", "MPO", save_all=True, append_images=[gain], xmp=b'<a hdrgm:Version="1"/>')
    (warning,) = read_image(Path("in.jpg")).warnings
    assert warning.code == "gain_map_dropped"


def test_a_maker_note_stays_where_its_offsets_point(convert, noise):
    def entry(*fields):
        return struct.pack("<HHII", *fields)

    first = b"\2\0" + entry(0x0112, 3, 1, 6) + entry(0x8769, 4, 1, 38) + struct.pack("<I", 56)
    shot = b"\1\0" + entry(0x927C, 7, 8, 200) + bytes(4)
    small = b"\2\0" + entry(0x0201, 4, 1, 208) + entry(0x0202, 4, 1, 7) + bytes(4)
    block = (b"II*\0\10\0\0\0" + first + shot + small).ljust(200, b"\0") + b"ITS NOTE\xff\xd8small"
    Image.fromarray(noise(8, 12)).save("in.jpg", exif=b"Exif\0\0" + block)
    assert convert("in.jpg", "out.png") == []
    assert Image.open("out.png").info["exif"][6 + 200 :] == b"ITS NOTE"
    assert "maker_note_dropped" in convert("in.jpg", "out.tif")[0]
    assert b"ITS NOTE" not in Path("out.tif").read_bytes()


def write_dng(name, light, black=256, white=4095):
    """A sensor with sRGB's primaries, whose red and blue sites are half as sensitive as green."""
    y, x = np.indices(light.shape[:2])
    sites = (light * [0.5, 1, 0.5])[y, x, y % 2 + x % 2]
    matrix = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.2040, 1.0570]
    rationals = [part for value in matrix for part in (round(10_000 * value), 10_000)]
    tags = {271: ("s", 0, "Acme"), 274: ("H", 1, 6), 33421: ("H", 2, (2, 2))}
    tags |= {33422: ("B", 4, (0, 1, 1, 2)), 50706: ("B", 4, (1, 4, 0, 0)), 50714: ("H", 1, black)}
    tags |= {50717: ("H", 1, white), 50721: ("2i", 9, rationals)}
    tags |= {50728: ("2I", 3, (1, 2, 1, 1, 1, 2)), 50778: ("H", 1, 21)}
    mosaic = np.uint16(np.rint(np.minimum(black + sites * (white - black), white)))
    extras = [(code, *tag) for code, tag in tags.items()]
    tifffile.imwrite(name, mosaic, photometric="cfa", extratags=extras, metadata=None)


def test_raw_is_linear_and_is_written_as_srgb(convert, values):
    light = 0.05 + 0.8 * RAMP
    write_dng("in.dng", light)
    picture, inner = read_image(Path("in.dng")), np.s_[4:-4, 4:-4]
    assert (picture.tone, picture.ceiling, picture.suffix) == ("linear", 1, ".tif")
    assert_allclose(values("in.dng")[inner], np.rot90(light, -1)[inner], atol=0.005)
    assert convert("in.dng", "out.tif") == []
    assert_allclose(tifffile.imread("out.tif") / 65535, srgb(values("in.dng")), atol=1e-4)
    assert read_image(Path("out.tif")).tone == "srgb"
    assert b"Acme" in read_image(Path("out.tif")).metadata.exif
    convert("in.dng", "light.tif", depth="float")
    assert_allclose(values("light.tif"), values("in.dng"), atol=1e-6)
    write_dng("clipped.dng", np.full((32, 32, 3), 3.0))
    assert values("clipped.dng").min() > 0.999


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    write_dng("in.dng", RAMP)
    monkeypatch.setitem(sys.modules, "rawpy", None)
    monkeypatch.delitem(sys.modules, "tvrestore.io.formats.raw", raising=False)
    with pytest.raises(InputError, match=r"camera raw needs rawpy.* install .*rawpy$"):
        read_image(Path("in.dng"))


def test_a_format_that_is_only_read_is_refused_as_an_output(convert):
    with pytest.raises(SettingsError, match="only read"):
        convert(DATA / "deep.heic", "out.heic")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (bytes(128) + b"DICM", "DICOM"),
        (b"ZISRAWFILE\0\0", "CZI"),
        (b"\xda\xce\xbe\x0a", "ND2"),
        (b"\x70\0\0\0\1\2\0\0\x2a", "LIF"),
        (b"\0\0\0\x14ftypqt  ", "video"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"", "is empty"),
        (b"words", "not an image of a known kind"),
    ],
)
def test_a_file_that_is_not_read_is_named_for_what_it_is(content, named):
    Path("in").write_bytes(content)
    with pytest.raises(InputError, match=named):
        read_image(Path("in"))


@pytest.mark.parametrize("path", sorted(DATA.glob("*.[ahj]*")), ids=lambda path: path.name)
def test_a_truncated_file_is_refused(path):
    Path(path.name).write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match="damaged"):
        read_image(Path(path.name))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_an_apngs_default_image_is_no_frame(convert, noise, dtype):
    pixels = noise(4, 6, 6, dtype=dtype)
    pixels[:, 0, 0] = pixels[:, -1, -1] = range(4)  # Pillow compares frames as clipped to 8 bits
    frames = [Image.fromarray(frame) for frame in pixels]
    options = {"default_image": True, "duration": [500, 600, 700]}
    frames[0].save(
        content := io.BytesIO(), "PNG", save_all=True, append_images=frames[1:], **options
    )
    Path("in.png").write_bytes(content.getvalue())
    assert "apng_default_image_dropped" in convert("in.png", "out.png")[0]
    assert_array_equal(read_image(Path("out.png")).stored, frames[1:])
    assert read_image(Path("out.png")).metadata.durations == [500, 600, 700]


def test_an_electron_microscopes_resolution_is_kept_or_named(convert, noise):
    tifffile.imwrite("in.tif", noise(4, 4), resolution=(4e9, 4e9), resolutionunit="centimeter")
    assert convert("in.tif", "out.tif") == []
    assert_allclose(read_image(Path("out.tif")).metadata.dpi, 2.54 * 4e9)
    for name in "out.png", "out.jpg", "out.bmp":
        assert "high_resolution" in convert("in.tif", name)[0]
    Image.new("L", (4, 4)).save("in.bmp", dpi=(1e6, 1e6))
    convert("in.bmp", "out.png")
    assert_allclose(Image.open("out.png").info["dpi"], 1e6, rtol=1e-4)
