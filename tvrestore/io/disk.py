"""File access with actionable errors, and atomic writes."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tvrestore.errors import InputError
from tvrestore.runtime import pipes
from tvrestore.runtime.limits import MAX_PIPE_BYTES

_OPEN_FILES = Path("/proc/self/fd")
_REMEDIES = {
    errno.ENOENT: "Check the path.",
    errno.EACCES: "Check its permissions.",
    errno.ENOSPC: "Free some space.",
    errno.EDQUOT: "Free some space.",
    errno.EFBIG: "Choose a disk that takes larger files.",
    errno.EPIPE: "Check the command that reads it.",
}


def regular_file(path: Path, limit: int = MAX_PIPE_BYTES) -> Path:
    """Return `path`; or for a pipe, a temporary file with its content, up to `limit` bytes."""
    with _as_input_error("read", path):
        return pipes.spooled(path, limit)


@contextmanager
def opened(path: Path, limit: int = MAX_PIPE_BYTES) -> Iterator[BinaryIO]:
    """Open `path` for reading. A pipe of up to `limit` bytes can be opened again and again."""
    with _as_input_error("read", path), regular_file(path, limit).open("rb") as file:
        yield file


@contextmanager
def replacing(path: Path, outdated: Path | None = None) -> Iterator[BinaryIO]:
    """Yield a file that atomically replaces `path` if the block ends without an error.

    `outdated` is the old file's report or sidecar. It is removed first, so that it never
    accompanies the new file.
    """
    if pipes.is_pipe(path):
        with _as_input_error("write", path), pipes.sending(path) as file:
            yield file
        return
    with _temporary(path) as (file, part, target):
        yield file
        _sync(file)
        if not part.exists():
            # Any `src_dir_fd` makes Python call linkat, which alone can follow the link in /proc.
            os.link(_OPEN_FILES / str(file.fileno()), part, src_dir_fd=file.fileno())
        file.close()
        if outdated and outdated.is_file():
            outdated.resolve().unlink(missing_ok=True)
        part.replace(target)


def write_bytes(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically."""
    with replacing(path) as file:
        file.write(content)


def check_writable(path: Path) -> None:
    """Raise now what writing `path` would raise later, and leave no trace."""
    if not pipes.is_pipe(path):
        with _temporary(path):
            pass


def failure(action: str, name: object, error: OSError) -> InputError:
    """Return an error with the cause and remedy of a failure to read or write `name`."""
    cause = (error.strerror or str(error)).lower()
    remedy = _REMEDIES.get(error.errno or 0, "Choose another file.")
    return InputError(f"cannot {action} {name}: {cause}. {remedy}")


def _sync(file: BinaryIO) -> None:
    """Flush to disk, or a power cut after the rename could leave an empty file."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


@contextmanager
def _temporary(path: Path) -> Iterator[tuple[BinaryIO, Path, Path]]:
    """Yield an empty file beside `path`, a hidden name for it, and `path` with links resolved."""
    target = Path(os.path.realpath(path))
    part = target.with_name(f".tvrestore-{os.urandom(6).hex()}.part")
    with _as_input_error("write", path):
        with suppress(FileNotFoundError):
            target.stat()  # which also finds a name that is too long
            if not target.is_file():
                raise InputError(f"{path} is a folder or a device. Give the name of a file.")
            if not os.access(target, os.W_OK):
                raise InputError(f"{path} is read-only. Remove it, or choose another name.")
        try:
            with open(part, "x+b", opener=_open_unnamed) as file:
                yield file, part, target
        finally:
            with suppress(OSError):
                part.unlink()


def _open_unnamed(part: str, flags: int) -> int:
    """Create a file with no name where the system can, so that even kill -9 leaves nothing."""
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):
            return os.open(Path(part).parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    return os.open(part, flags, 0o666)


@contextmanager
def _as_input_error(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(action, path, error) from None
