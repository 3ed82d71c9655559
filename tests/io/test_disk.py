"""Outputs appear whole or not at all."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tvrestore.errors import InputError
from tvrestore.imageops.layout import Layout
from tvrestore.io import Picture, check_writable, write_bytes, write_image

resource = pytest.importorskip("resource")


@pytest.fixture(params=["nameless", "hidden"])
def drafts(request, monkeypatch):
    """Run once as on Linux, and once as where a file cannot be made without a name."""
    if request.param == "hidden":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


def writing(name, side=4):
    like = Picture.from_array(np.zeros((1, 1), np.uint8))
    return write_image(Path(name), like=like, layout=Layout("YX"), shape=(1, 1, side, side))


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.npy"])
def test_an_interruption_keeps_the_earlier_output(drafts, name):
    Path(name).write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), writing(name) as out:
        out[0, np.s_[:, :2, :]] = np.ones((1, 2, 4))
        raise KeyboardInterrupt
    assert folder() == {name: b"earlier"}


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.tif", "out.npy", "out.fits"])
def test_running_out_of_room_is_one_line_and_leaves_nothing(drafts, name):
    samples = np.random.default_rng(0).random((1, 300, 300))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with writing(name):  # so that Python has cached whatever the format imports
        pass
    Path(name).unlink()
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot write"), writing(name, 300) as out:
            out[0, np.s_[:, :, :]] = samples
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert folder() == {}


def test_kill_9_leaves_no_output():
    script = (
        "import os, pathlib; from tvrestore.io.disk import replacing\n"
        "with replacing(pathlib.Path('out.tif')) as file:\n"
        "    file.write(b'half'); file.flush(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert all(name.endswith(".part") for name in folder())


def test_an_output_has_the_usual_permissions(drafts):
    Path("usual").touch()
    write_bytes(Path("out"), b"whole")
    assert Path("out").stat().st_mode == Path("usual").stat().st_mode
    assert folder() == {"usual": b"", "out": b"whole"}


def test_a_link_is_written_through():
    Path("link").symlink_to("real")
    write_bytes(Path("link"), b"whole")
    assert Path("link").is_symlink() and Path("real").read_bytes() == b"whole"


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/out.png", "no such"), (".", "folder"), ("x" * 300, "too long")]
)
def test_an_unwritable_destination_is_detected_early(drafts, name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(Path(name))
    check_writable(Path("fine.png"))
    assert folder() == {}


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
def test_all_the_data_is_synced_before_the_file_has_its_name(drafts, name, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.pread(file, 9999, 0), Path(name).exists()))
    )
    with writing(name) as out:
        out[0, np.s_[:, :, :]] = np.ones((1, 4, 4))
    assert synced == [(Path(name).read_bytes(), False)]


@pytest.mark.parametrize("call", ["fsync", "posix_fallocate"])
def test_a_file_system_may_lack_a_call(call, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, call, unsupported, raising=False)
    with writing("out.npy") as out:
        out[0, np.s_[:, :, :]] = np.ones((1, 4, 4))
    assert (np.load("out.npy") == 255).all()
