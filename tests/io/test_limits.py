"""Oversized input is refused before it is allocated, and mapped files stay out of memory."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from tvrestore.errors import InputError
from tvrestore.io import read_image

linux = pytest.mark.skipif(sys.platform != "linux", reason="measures memory through /proc")

UNDER_A_CAP = """
import resource, sys, psutil
from pathlib import Path
from tvrestore.io import *
from tvrestore.io.formats import FORMATS
from tvrestore.settings import Layer, resolve

for kind in FORMATS:
    kind.codec()
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**28,) * 2)
load = lambda **flags: load_arrays(resolve("blur", default_layer(), Layer.parse("flag", flags)))
readers = {
    "image": read_image,
    "config": config_layer,
    "psf": lambda path: load(psf=path),
    "matrix": lambda path: load(h1=path, h2=path),
}
for path in Path().iterdir():
    try:
        readers[path.name.split(".")[0]](path)
    except ValueError as error:
        print(error)
"""

STRIP_BY_STRIP = """
import re, sys, numpy as np, tvrestore.io.formats.tiff
from pathlib import Path
from tvrestore.io import read_image, write_image

peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
before = peak()
picture = read_image(Path(sys.argv[1]))
layout = picture.layout(None)
(frame,) = picture.frames(layout, np.float32)
with write_image(Path(sys.argv[2]), like=picture, layout=layout, shape=(1, *frame.shape)) as out:
    for x in range(0, frame.shape[2], 512):
        out[0, np.s_[:, :, x : x + 512]] = frame[:, :, x : x + 512] + 1
print(peak() - before)
"""


def run(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def claim(name, old, new):
    """Write a 7×9 image, and change the size in its header."""
    Image.new("RGB", (9, 7)).save(name)
    Path(name).write_bytes(Path(name).read_bytes().replace(old, new, 1))


@linux
def test_oversized_files_are_refused_under_a_memory_cap():
    for name, form, side in (
        ("image.png", ">II", 100_000),
        ("psf.png", ">II", 15_000),
        ("image.bmp", "<II", 100_000),
        ("image.gif", "<HH", 60_000),
    ):
        claim(name, struct.pack(form, 9, 7), struct.pack(form, side, side))
    claim("image.jpg", struct.pack(">HH", 7, 9), struct.pack(">HH", 60_000, 60_000))
    claim("image.avif", struct.pack(">II", 9, 7), struct.pack(">II", 60_000, 60_000))
    for name, content, old in (
        ("image.j2k", imagecodecs.jpeg2k_encode(np.zeros((7, 9), "u1"), codecformat="j2k"), (9, 7)),
        (
            "image.heic",
            Path(__file__).with_name("data").joinpath("deep.heic").read_bytes(),
            (96, 64),
        ),
    ):
        huge = struct.pack(">II", 60_000, 60_000)
        Path(name).write_bytes(content.replace(struct.pack(">II", *old), huge))
    square = 2 << 1 | 59_999 << 3 | 1 << 21 | 1 << 24  # an 18-bit height, 1:1, and all by default
    Path("image.jxl").write_bytes(b"\xff\x0a" + square.to_bytes(4, "little"))
    tifffile.imwrite("image.dng", shape=(30_000, 30_000), dtype="u1", photometric="cfa")
    claim("image.ppm", b"9 7", b"100000 100000")
    tifffile.imwrite("image.tif", np.zeros((7, 9), np.uint8), compression="zlib", metadata=None)
    with tifffile.TiffFile("image.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(100_000, dtype=4)
    cards = {"SIMPLE": "T", "BITPIX": 8, "NAXIS": 2, "NAXIS1": 100_000, "NAXIS2": 100_000}
    header = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items())
    Path("image.fits").write_text(f"{header}END".ljust(2880))
    np.lib.format.open_memmap("matrix.npy", "w+", np.uint8, (10_000, 10_000))
    Path("matrix.wide.txt").write_text("1 " * 2_000_000)
    Path("matrix.long.txt").write_text("1\n" * 2_000_000)
    Path("config.deep.yaml").write_text("psf: " + "[" * 1_000_000)
    for name in ("config.yaml", "psf.txt"):
        Path(name).touch()
        os.truncate(name, 2**30)

    messages = run(UNDER_A_CAP).splitlines()
    assert len(messages) == len(list(Path().iterdir()))
    assert [m for m in messages if "over the limit" not in m and "levels deep" not in m] == []


@linux
@pytest.mark.parametrize(("source", "target"), [("in.npy", "out.tif"), ("in.tif", "out.npy")])
def test_mapped_files_pass_through_in_less_memory_than_one_takes(source, target):
    shape = (2048, 8192)
    np.lib.format.open_memmap("in.npy", "w+", np.float32, shape)
    tifffile.imwrite("in.tif", shape=shape, dtype=np.float32)
    assert 1024 * int(run(STRIP_BY_STRIP, source, target)) < 0.6 * Path(source).stat().st_size
    assert ((np.load if target == "out.npy" else tifffile.imread)(target) == 1).all()
    Path(target).unlink()


def test_npy_never_runs_code():
    class Pickled:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    np.save("in.npy", np.array([[Pickled()]]))
    with pytest.raises(InputError, match="objects"):
        read_image(Path("in.npy"))
    assert not Path("ran").exists()
