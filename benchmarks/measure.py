"""What the benchmarks of whole commands share: a stopwatch, a memory gauge and a table."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

TVRESTORE = str(Path(sys.executable).with_name("tvrestore"))
RELEASE = "62c01f9"
MIB = 2**20
_UNUSUAL = ("OMP_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")  # a user has neither set


class Run(NamedTuple):
    """A finished command. `peak` is in bytes, or 0 if memory wasn't watched."""

    seconds: float
    peak: int
    output: str

    @property
    def reports(self) -> list[dict[str, Any]]:
        """What --json printed."""
        return [json.loads(line) for line in self.output.splitlines()]


def run(
    command: Sequence[str],
    *,
    threads: int | None = None,
    watch_memory: bool = False,
    source: Path | None = None,
) -> Run:
    """Run `command`, on all cores unless `threads` is given, with the package in `source`.

    The peak is the largest sum of resident memory over the command's processes, so pages that they
    share count more than once. Watching takes a little of a core, so it is off for close timings.
    """
    env = {name: value for name, value in os.environ.items() if name not in _UNUSUAL}
    env |= {"OMP_NUM_THREADS": str(threads)} if threads else {}
    env |= {"PYTHONPATH": str(source)} if source else {}
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, env=env, stdout=output)
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error):
                root = psutil.Process(process.pid)
                tree = [root, *root.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in tree))
            time.sleep(0.05)
        if status := process.wait():
            raise SystemExit(f"{' '.join(command)} ended with status {status}")
        seconds = time.perf_counter() - started
        output.seek(0)
        return Run(seconds, peak, output.read())


def tvrestore(line: str, **options: Any) -> Run:
    """Run the installed program with these arguments, and collect its reports."""
    return run([TVRESTORE, *line.split(), "--json", "--quiet"], **options)


@contextmanager
def release() -> Iterator[Path]:
    """Give a folder that holds release 1.0, from this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", RELEASE, "tvrestore", "configs"]
        tar = subprocess.run(
            command, cwd=Path(__file__).parents[1], check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(tar.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def scratch_folder() -> Iterator[None]:
    """Work in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


def print_header(*titles: str) -> None:
    """Start a Markdown table."""
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    """Add a row to a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
