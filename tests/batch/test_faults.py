"""Whatever stops the work, an output is whole or absent."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import psutil
import pytest
from commands import GIVEN, contents, photo, refusal, reports, run, start, wait_for

from tvrestore.pipeline import engine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and forked workers")


@pytest.fixture
def stuck():
    """A command that has restored a.png and will never finish b.png, and its workers."""
    iio.imwrite("a.png", np.zeros((8, 8), np.uint8))
    photo("b.png")
    with start("deblur . --model tv2l1 --mu 0.2 --tol 1e-30 --max-iter 1e9 --jobs 2") as process:
        assert process.stdout.readline().startswith("a.png")
        yield process, psutil.Process(process.pid).children()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 130), (os.kill, 9, -9)],
    ids=["Ctrl-C", "kill", "kill -9"],
)
def test_a_stopped_batch_keeps_what_it_finished_and_leaves_nothing_else(
    stuck, send, number, status
):
    process, workers = stuck
    send(process.pid, number)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    wait_for(lambda: all(map(has_ended, workers)))
    assert set(contents()) == {"a.png", "b.png", "a_restored.png", "a_restored.png.json"}


def test_ctrl_c_keeps_the_earlier_output(monkeypatch):
    photo("a.png")
    run(f"deblur a.png {GIVEN}")
    before = contents()
    monkeypatch.setattr(engine, "solve_tile", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    assert "Interrupted" in run(f"deblur a.png {GIVEN}", status=130).stderr
    assert contents() == before


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_dead_worker_fails_only_its_file(jobs, monkeypatch):
    def solve_or_die(frame, *args, solve=engine.solve_tile, **keywords):
        if frame.shape[0] == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return solve(frame, *args, **keywords)

    photo("a.png", "c.png", "d.png")
    photo("b.png", gray=True)
    monkeypatch.setattr(engine, "solve_tile", solve_or_die)
    a, b, c, d = reports(f"deblur . {GIVEN} --jobs {jobs}", status=1)
    assert "signal 9" in b["error"]
    assert all(Path(report["output"]).exists() for report in (a, c, d))
    assert not [name for name in contents() if "b_restored" in name]


@pytest.mark.parametrize("suffix", ["png", "tif", "npy"])
def test_a_full_disk_keeps_the_earlier_output(suffix):
    import resource

    photo("a.png", rows=64, columns=64)
    run(f"deblur a.png {GIVEN} --format {suffix}")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        message = refusal(f"deblur a.png --mu 0.02 --boundary reflect --format {suffix}", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"a_restored.{suffix}" in message
    assert "unexpected" not in message


def test_a_new_image_never_keeps_an_old_report():
    import resource

    photo("a.png", rows=8, columns=8, gray=True)
    run(f"deblur a.png {GIVEN} --sigma 2")
    earlier, limits = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))  # room for the image alone
    try:
        assert "a_restored.png.json" in run(f"deblur a.png {GIVEN}", status=1).stderr
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents().keys() == {"a.png", "a_restored.png"}
    assert contents()["a_restored.png"] != earlier["a_restored.png"]
