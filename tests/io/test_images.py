"""Samples, transparency and frames, in files that other libraries write and read."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

from tvrestore.errors import InputError, SettingsError
from tvrestore.io import Picture, read_image


def png(path, width, bits, color_type, rows, **chunks):
    """Write a PNG by hand, following its specification."""
    header = struct.pack(">IIBBBBB", width, len(rows), bits, color_type, 0, 0, 0)
    data = zlib.compress(b"".join(b"\0" + bytes(row) for row in rows))
    parts = {"IHDR": header, **chunks, "IDAT": data, "IEND": b""}
    bodies = [name.encode() + body for name, body in parts.items()]
    packed = (struct.pack(">I", len(b) - 4) + b + struct.pack(">I", zlib.crc32(b)) for b in bodies)
    Path(path).write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(packed))


def frames_of(name, mode):
    with Image.open(name) as image:
        return np.stack([frame.convert(mode) for frame in ImageSequence.Iterator(image)])


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *((".png", mode) for mode in ("L", "LA", "RGB", "RGBA")),
        *((".tif", mode) for mode in ("L", "LA", "RGB", "RGBA", "CMYK")),
        *((".webp", mode) for mode in ("RGB", "RGBA")),
        *((".bmp", mode) for mode in ("L", "RGB")),
        *((".gif", mode) for mode in ("L", "RGB")),
        (".pgm", "L"),
        (".ppm", "RGB"),
    ],
)
@pytest.mark.parametrize("size", [(9, 14), (1, 1), (3, 4)])
def test_8_bit_samples_survive(convert, noise, suffix, mode, size):
    samples = noise(*size, len(mode))
    image = Image.frombytes(mode, size[::-1], samples.tobytes())
    image.save(f"in{suffix}", lossless=True, exact=True)
    assert read_image(Path(f"in{suffix}")).suffix == suffix
    assert convert(f"in{suffix}", f"out{suffix}") == []
    assert_array_equal(frames_of(f"out{suffix}", mode).reshape(samples.shape), samples)


def test_16_bit_colour_stays_16_bit(convert, values, noise):
    samples = noise(4, 5, 3, dtype="uint16")
    png("in.png", 5, 16, 2, [row.astype(">u2").tobytes() for row in samples])
    assert_array_equal(values("in.png"), samples / 65535)
    assert convert("in.png", "a.png") + convert("a.png", "b.ppm") + convert("b.ppm", "c.tif") == []
    assert_array_equal(tifffile.imread("c.tif"), samples)


@pytest.mark.parametrize(("bits", "expected"), [(1, [0, 1]), (2, [1 / 3, 2 / 3]), (4, [0.4, 0.6])])
def test_few_bits_are_scaled_by_their_depth(convert, values, bits, expected):
    png("in.png", 2, bits, 0, [[0b01101001]])
    assert_allclose(values("in.png"), [expected])
    convert("in.png", "out.png")
    assert_array_equal(Image.open("out.png"), np.rint(255 * np.array([expected])))


def test_a_palette_with_transparency_becomes_rgba(convert):
    png("in.png", 2, 8, 3, [[1, 0]], PLTE=bytes([1, 2, 3, 40, 50, 60]), tRNS=bytes([7]))
    convert("in.png", "out.png")
    assert_array_equal(Image.open("out.png"), [[[40, 50, 60, 255], [1, 2, 3, 7]]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P1\n# note\n3 1\n010", [[1, 0, 1]]),
        (b"P4 3 1\n\x40", [[1, 0, 1]]),
        (b"P2\r\n2 1\r\n# note\r\n100\r\n25 100\r\n", [[0.25, 1]]),
        (b"P3 1 1 4 1 2 3", [[[0.25, 0.5, 0.75]]]),
        (b"P5 2 1 1000\n\x01\xf4\x00\x0a", [[0.5, 0.01]]),
        (b"Pf 1 2 1.0\n" + struct.pack(">2f", -3, 7), [[7], [-3]]),
    ],
)
def test_netpbm_follows_its_specification(convert, values, content, expected):
    Path("in").write_bytes(content)
    output = f"out{read_image(Path('in')).suffix}"
    assert convert("in", output) == []
    assert_array_equal(values("in"), expected)
    assert_array_equal(values(output), expected)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "u4", "i4", "f2", ">f4", "f8"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_keeps_its_type_and_range(convert, noise, dtype, order):
    samples = noise(3, 4, 5, dtype=dtype.lstrip(">")).astype(dtype, order=order)
    np.save("in.npy", samples)
    assert convert("in.npy", "out.npy") == []
    assert np.load("out.npy").dtype.name == samples.dtype.name
    assert_array_equal(np.load("out.npy"), samples)


def test_the_ends_of_64_bit_integers_do_not_wrap(convert):
    np.save("in.npy", np.array([[2**63 - 1, -(2**63), 5]]))
    convert("in.npy", "out.npy")
    assert_allclose(np.load("out.npy"), [[2.0**63, -(2.0**63), 5]], rtol=1e-15)


def test_frames_are_fresh_windows_with_nan_for_infinity():
    array = np.array([[[1.0, 2], [np.inf, 4], [5, -np.inf]]])
    picture = Picture.from_array(array)
    (frame,) = picture.frames(picture.layout(None), np.float64)
    window = frame[:, :, 1:]
    assert_array_equal(window, [[[np.nan, 5]], [[4, np.nan]]])
    assert not np.shares_memory(window, array)


def test_a_callers_copy_on_write_map_keeps_its_changes():
    np.save("in.npy", np.zeros((4, 4)))
    array = np.load("in.npy", mmap_mode="c")
    array[0, 0] = 1
    picture = Picture.from_array(array)
    picture.frames(picture.layout(None), np.float64)[0][:, :, :]
    assert array[0, 0] == 1


def test_only_fully_transparent_colour_is_hidden(values):
    Image.fromarray(np.uint8([[[255, 0, 0, 0], [0, 255, 0, 1]]])).save("in.png")
    assert_array_equal(values("in.png", hide_transparent=True), [[[np.nan] * 3, [0, 1, 0]]])
    assert_array_equal(values("in.png"), [[[1, 0, 0], [0, 1, 0]]])


def test_transparency_is_cropped_with_the_image(convert, noise):
    samples = noise(8, 9, 4)
    Image.fromarray(samples).save("in.png")
    assert convert("in.png", "out.png", crop=np.s_[..., 1:-1, 2:-2]) == []
    assert_array_equal(Image.open("out.png"), samples[1:-1, 2:-2])
    assert convert("in.png", "out.png", crop=np.s_[..., 1:, :]) == ["transparency_dropped"]


@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_an_animation_keeps_its_frames_and_timing(convert, noise, suffix):
    samples = noise(3, 5, 6, 3)
    first, *rest = map(Image.fromarray, samples)
    options = {"duration": [50, 120, 30], "loop": 2, "lossless": True}
    first.save(f"in{suffix}", save_all=True, append_images=rest, **options)
    assert read_image(Path(f"in{suffix}")).axes == "TYXC"
    assert convert(f"in{suffix}", f"out{suffix}") == []
    assert_array_equal(frames_of(f"out{suffix}", "RGB"), samples)
    with Image.open(f"out{suffix}") as image:
        assert image.info["loop"] == 2
        shown = [frame.copy().info["duration"] for frame in ImageSequence.Iterator(image)]
    assert shown == [50, 120, 30]


@pytest.mark.parametrize("suffix", [".gif", ".png", ".tif"])
def test_an_animation_keeps_its_transparency(convert, noise, suffix):
    samples = noise(3, 5, 6, 4)
    samples[..., 3] = np.where(samples[..., 3] > 100, 255, 0)
    Path("in.png").write_bytes(imagecodecs.apng_encode(samples))
    assert convert("in.png", f"out{suffix}") == []
    written, visible = frames_of(f"out{suffix}", "RGBA"), samples[..., 3] > 0
    assert_array_equal(written[..., 3], samples[..., 3])
    assert_array_equal(written[visible], samples[visible])


@pytest.mark.parametrize("shape", [(2, 5, 3), (2, 5, 6, 3)])
def test_a_16_bit_animation_survives(convert, noise, shape):
    samples = noise(*shape, dtype="uint16")
    np.save("in.npy", samples)
    convert("in.npy", "middle.png", axes="TYXC"[: len(shape)])
    convert("middle.png", "out.npy")
    assert_array_equal(np.load("out.npy"), samples)


@pytest.mark.parametrize(
    ("mode", "suffix", "loss"),
    [
        ("RGBA", ".jpg", "format_lacks: transparency"),
        ("RGBA", ".npy", "format_lacks: transparency"),
        ("CMYK", ".png", "format_lacks: cmyk"),
        ("I;16", ".bmp", "format_lacks: depth"),
        ("F", ".png", "format_lacks: depth"),
        ("RGB", ".jpg", "jpeg_lossy"),
        ("RGB", ".gif", "gif_quantized"),
        ("L", ".webp", "gray_stored_as_rgb"),
        ("L", ".pbm", "format_lacks: depth"),
    ],
)
def test_what_a_format_loses_draws_a_warning(convert, noise, mode, suffix, loss):
    Image.fromarray(noise(20, 20, 3)).convert(mode).save("in.tif")
    assert loss in " ".join(convert("in.tif", f"out{suffix}"))


def test_cmyk_becomes_the_rgb_that_pillow_shows(convert, noise):
    Image.frombytes("CMYK", (8, 8), noise(8, 8, 4).tobytes()).save("in.jpg")
    convert("in.jpg", "out.png")
    assert_allclose(Image.open("out.png"), np.int_(Image.open("in.jpg").convert("RGB")), atol=1)
    convert("in.jpg", "out.tif")
    assert_array_equal(Image.open("out.tif"), Image.open("in.jpg"))
    convert("in.jpg", "out.jpg")
    assert_allclose(Image.open("out.jpg"), np.int_(Image.open("in.jpg")), atol=20)


def test_floats_are_clipped_and_never_rescaled(convert):
    np.save("in.npy", [[-1, 0.5, 3, np.nan]])
    warnings = convert("in.npy", "out.png", depth="8")
    assert_array_equal(Image.open("out.png"), [[0, 128, 255, 0]])
    assert warnings == ["values_clipped", "nan_written_black"]


@pytest.mark.parametrize(
    ("shape", "axes", "target", "depth", "error", "cause"),
    [
        ((2, 4, 4), "ZYX", "out.png", None, InputError, "a volume"),
        ((2, 4, 4), "TYX", "out.jpg", None, InputError, "2 frames"),
        ((4, 4, 5), "YXC", "out.png", None, InputError, "5 channels"),
        ((1, 20000), "YX", "out.webp", None, InputError, "16,383 pixels"),
        ((4, 4), "YX", "out.png", "float", SettingsError, "--depth float"),
        ((4, 4), "YX", "out.xyz", None, SettingsError, "no image format"),
    ],
)
def test_what_cannot_be_written_is_refused(convert, shape, axes, target, depth, error, cause):
    np.save("in.npy", np.zeros(shape))
    with pytest.raises(error, match=cause):
        convert("in.npy", target, axes, depth)
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


@pytest.mark.parametrize(
    ("name", "options", "suffix"),
    [
        ("a.jpg", {}, ".png"),
        ("a.webp", {"quality": 80}, ".png"),
        ("a.tif", {"compression": "jpeg"}, ".png"),
        ("a.TIFF", {}, ".TIFF"),
        ("misnamed.bmp", {"format": "PNG"}, ".png"),
    ],
)
def test_lossy_input_is_written_as_png(noise, name, options, suffix):
    Image.fromarray(noise(16, 16, 3)).save(name, **options)
    assert read_image(Path(name)).suffix == suffix


def test_the_jpeg_table_is_the_standards_in_natural_order(noise):
    Image.fromarray(noise(16, 16, 3)).save("in.jpg", quality=50)
    table = read_image(Path("in.jpg")).jpeg_table
    assert_array_equal(table[0], [16, 11, 10, 16, 24, 40, 51, 61])  # ITU-T T.81, table K.1
    assert_array_equal(table[:, 0], [16, 12, 14, 14, 18, 24, 49, 72])


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".webp", ".bmp", ".gif", ".ppm", ".npy", ".fits"]
)
@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_a_truncated_file_gives_a_one_line_error(convert, noise, capfd, suffix, share):
    np.save("whole.npy", noise(64, 64, 3))
    path = Path(f"cut{suffix}")
    convert("whole.npy", path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"\A.*cut\..*\Z"):
        read_image(path)
    assert capfd.readouterr().err == ""
