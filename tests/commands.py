"""Run tvrestore as a user does, in the current folder."""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import imageio.v3 as iio
from click.testing import CliRunner
from skimage import data

from tvrestore.cli import main

PROGRAM = [sys.executable, "-m", "tvrestore"]
GIVEN = "--model tv2l2 --mu 0.01 --boundary reflect"
"""Settings that leave nothing to estimate, for tests of something else."""

_astronaut = cache(data.astronaut)


def run(line, *more, status=0):
    """Run a command in this process. `more` holds the arguments that have spaces in them."""
    result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def reports(line, *more, status=0):
    """Run a command with --json, and return the report of each input."""
    lines = run(line, "--json", *more, status=status).stdout.splitlines()
    return [json.loads(line) for line in lines]


def refusal(line, *more, status):
    """Return the one line that refuses a command, having checked that no file changed."""
    before = contents()
    result = run(line, *more, status=status)
    (message,) = result.stderr.splitlines()
    assert message.startswith("Error: ")
    assert (result.stdout, contents()) == ("", before)
    return message


def start(line, **options):
    """Start a command in a process group of its own, as a shell does."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*PROGRAM, *line.split()], start_new_session=True, **options)


def wait_for(condition):
    """Poll until `condition` holds. The deadline is there only to end a test that hangs."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def photo(*names, rows=40, columns=48, gray=False):
    """Save a part of a photograph under each name, and return it."""
    image = _astronaut()[60 : 60 + rows, 170 : 170 + columns, 1 if gray else slice(None)]
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(iio.imwrite("<bytes>", image, extension=Path(name).suffix))
    return image


def contents():
    """Return the bytes of every file in the current folder, hidden ones included."""
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}
