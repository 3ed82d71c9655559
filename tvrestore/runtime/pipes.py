"""Pipes can be read only once and cannot seek, so each is spooled to a file in TMPDIR."""

import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from tvrestore.errors import InputError, SettingsError
from tvrestore.runtime.limits import MAX_PIPE_BYTES

STDIN, STDOUT = Path("/dev/stdin"), Path("/dev/stdout")
"""The paths that `-` maps to. They are accessed through `sys`, so they needn't exist."""

_DEVICES = (STDIN, STDOUT, Path("/dev/stderr"), Path(os.devnull))
_DESCRIPTORS = (Path("/dev/fd"), Path("/proc/self/fd"))
_BLOCK_BYTES = 2**20

spool_files: dict[Path, Path] = {}
"""The temporary file that holds the data read from or written to each pipe."""

_folders: list[Path] | None = None  # temporary folders to remove; None outside `allowed`


def is_nameless(path: Path) -> bool:
    """Return whether `path` is a device or file descriptor, like /dev/stdin or <(command)."""
    return path in _DEVICES or path.parent in _DESCRIPTORS


def is_pipe(path: Path) -> bool:
    """Return whether `path` is a stream, named or not."""
    try:
        return path in spool_files or is_nameless(path) or stat.S_ISFIFO(path.stat().st_mode)
    except OSError:
        return False


@contextmanager
def allowed() -> Iterator[None]:
    """Allow pipes within the block, and remove their spool files afterwards."""
    global _folders
    _folders = folders = list[Path]()
    try:
        yield
    finally:
        _folders = None
        spool_files.clear()
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)


def spooled(path: Path, limit: int = MAX_PIPE_BYTES) -> Path:
    """Return a seekable file with the content of `path`: `path` itself unless it is a pipe."""
    if is_pipe(path) and path not in spool_files:
        spool = _new_spool_file(path)
        with _source(path) as pipe, spool.open("wb") as file:
            while block := pipe.read(_BLOCK_BYTES):
                if file.tell() + len(block) > limit:
                    raise InputError(
                        f"{path} is over the limit of {limit >> 20:,} MB for piped input. "
                        "Check the command that feeds it."
                    )
                file.write(block)
        spool_files[path] = spool
    return spool_files.get(path, path)


@contextmanager
def sending(path: Path) -> Iterator[BinaryIO]:
    """Yield a spool file, and copy it into the pipe if the block ends without an error."""
    spool = _new_spool_file(path)
    with spool.open("w+b") as file:
        yield file
    sink = nullcontext(sys.stdout.buffer) if path == STDOUT else path.open("wb")
    with sink as pipe, spool.open("rb") as file:
        shutil.copyfileobj(file, pipe)
        pipe.flush()
    spool_files[path] = spool


def _source(path: Path) -> AbstractContextManager[BinaryIO]:
    if path != STDIN:
        return path.open("rb")
    if sys.stdin is None or sys.stdin.isatty():
        raise SettingsError("nothing is piped into standard input. Give the name of a file.")
    return nullcontext(sys.stdin.buffer)


def _new_spool_file(pipe: Path) -> Path:
    import tempfile

    if _folders is None:
        raise InputError(f"{pipe} is a pipe, which only the command line accepts. Give a file.")
    _folders.append(Path(tempfile.mkdtemp(prefix="tvrestore-")))
    return _folders[-1] / pipe.name
