"""A real scheduler and two worker processes, all on loopback. Later tests kill them in turn."""

import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import GIVEN, photo, refusal, reports, start, wait_for
from distributed import Client

from tvrestore.solver.memory import Footprint


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")  # so that no relative path finds the client's files
    shared = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file at"

    def dask(line):
        command = [sys.executable, "-m", "dask", *line.split(), *shared.split()]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [dask("scheduler --port 0")]
    processes += [dask("worker --nthreads 1 --no-nanny --memory-limit 4GiB") for _ in range(2)]
    try:
        with Client(scheduler_file=folder / "at", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(
                client=client, address=client.scheduler.address, scheduler=processes[0]
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_files_and_their_automatic_choices_match_a_local_run(cluster):
    photo("a.png", "b.jpg")
    np.save("k.npy", np.ones((3, 3)))
    Path("c.png").write_text("not a picture")
    line = "deblur a.png b.jpg c.png --psf k.npy --format npy --depth float"
    local = reports(f"{line} --out-dir local", status=1)
    remote = reports(f"{line} --out-dir remote --scheduler {cluster.address}", status=1)
    assert "error" in remote[2]
    for ours, theirs in zip(local[:2], remote[:2], strict=True):
        assert ours["settings"] == theirs["settings"]
        assert np.load(ours["output"]) == pytest.approx(np.load(theirs["output"]), abs=1e-6)


def test_an_input_that_a_worker_refuses_gets_the_usual_line(cluster):
    photo("a.png")
    line = f"deblur a.png --cross-channel 1,0;0,1 --scheduler {cluster.address}"
    assert "3 channels" in refusal(line, status=1)


@pytest.mark.parametrize(
    ("theirs", "cause"),
    [
        ({"python": "3.9.1.final.0"}, "runs Python 3.9, but this is Python 3."),
        ({"tvrestore": "0.9"}, "has tvrestore 0.9"),
        ({"tvrestore": None}, "has no tvrestore"),
    ],
)
def test_a_worker_of_another_version_is_refused_and_sent_no_code(
    cluster, theirs, cause, monkeypatch
):
    def get_versions(client, *, packages, real=Client.get_versions):
        found = real(client, packages=packages)
        found["client"]["packages"]["tvrestore"] = "1.0"
        for worker in found["workers"].values():
            worker["packages"] |= {"tvrestore": "1.0"} | theirs
        return found

    monkeypatch.setattr(Client, "get_versions", get_versions)
    monkeypatch.setattr(Client, "run", pytest.fail)
    monkeypatch.setattr(Client, "submit", pytest.fail)
    photo("a.png")
    assert cause in refusal(f"deblur a.png --scheduler {cluster.address}", status=1)


def test_tiles_survive_a_worker_killed_midway(cluster, monkeypatch):
    def die_at_the_second_solve():
        import itertools
        import os

        from tvrestore.pipeline import solving

        def minimise(*args, calls=itertools.count(), real=solving.minimise, **keywords):  # noqa: B008
            return os.kill(os.getpid(), 9) if next(calls) else real(*args, **keywords)

        solving.minimise = minimise

    monkeypatch.setattr(Footprint, "peak_bytes", lambda _, shape: np.prod(shape[1:]) * 1e5)
    photo("a.png", rows=150, columns=300, gray=True)
    line = f"deblur a.png {GIVEN} --depth float --max-memory 1400M"
    (local,) = reports(f"{line} -o local.npy")
    cluster.client.run(die_at_the_second_solve, workers=list(cluster.client.nthreads())[:1])
    (remote,) = reports(f"{line} -o remote.npy --scheduler {cluster.address}")
    assert len(cluster.client.nthreads()) == 1
    assert remote["tiles"] == local["tiles"] >= 8
    assert np.load("remote.npy") == pytest.approx(np.load("local.npy"), abs=1e-6)


def test_losing_the_scheduler_fails_each_file_in_plain_words(cluster):
    photo("a.png", "b.png")
    endless = f"deblur . {GIVEN} --tol 0 --max-iter 1e9 --jobs 1 --scheduler {cluster.address}"
    with start(endless) as process:
        wait_for(lambda: any(cluster.client.processing().values()))
        cluster.scheduler.kill()
        assert process.communicate()[1].splitlines()[:3] == [
            "Error: a.png: the connection to the scheduler was lost. Rerun with --skip-existing.",
            "Error: b.png: the connection to the scheduler was lost. Rerun with --skip-existing.",
            "0 restored, 2 failed:",
        ]


@pytest.mark.parametrize("listening", [False, True])
def test_a_closed_or_silent_port_gets_one_line(listening, monkeypatch):
    monkeypatch.setattr("tvrestore.batch.cluster._CONNECT_SECONDS", 0.3)
    photo("a.png")
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        assert address in refusal(f"deblur a.png --scheduler {address}", status=1)


def test_without_dask_the_extra_is_named(monkeypatch, cluster):
    monkeypatch.setitem(sys.modules, "distributed", None)
    photo("a.png")
    message = refusal(f"deblur a.png --scheduler {cluster.address}", status=2)
    assert message.endswith("'dask[distributed]'")
