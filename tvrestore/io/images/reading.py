"""Read an image of any format, which is told by the file's content and not by its name."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tvrestore.errors import InputError
from tvrestore.io.disk import file_behind, opened
from tvrestore.io.formats import FORMATS, Format, format_of_content
from tvrestore.io.formats.foreign import foreign_by_name, foreign_kind
from tvrestore.io.images.picture import Picture
from tvrestore.runtime.limits import MAX_DECODED_SAMPLES, MAX_SAMPLES, check_samples
from tvrestore.runtime.pipes import is_pipe


def read_image(path: Path, limit: int = MAX_DECODED_SAMPLES) -> Picture:
    """Read `path`, unless that means decoding more than `limit` samples."""
    kind = format_of_file(path)
    if kind is None:
        raise InputError(why_unread(path))
    try:
        codec = kind.codec()
        with _complaints() as complaints:
            picture: Picture = codec.read(file_behind(path), limit)
            check_samples(picture.stored.shape, MAX_SAMPLES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path} is too large for the free memory. Free some.") from None
    except Exception as error:  # decoders meet damage with every kind of exception
        raise _damaged(path, kind, str(error) or type(error).__name__) from None
    if complaints:
        raise _damaged(path, kind, complaints[0])
    keeps_name = {picture.suffix, path.suffix.lower()} <= set(kind.suffixes) - {".fz"}
    return replace(picture, path=path, suffix=path.suffix if keeps_name else picture.suffix)


def format_of_file(path: Path) -> Format | None:
    """Return the format of the image in `path`, if it holds one."""
    return format_of_content(_start(path))


def holds_image(path: Path) -> bool:
    """Say whether the content of `path` is an image, in a format that is read or one that isn't."""
    start = _start(path)
    foreign = foreign_kind(start)
    return bool(format_of_content(start) or (foreign and foreign.is_plainly_an_image))


def why_unread(path: Path) -> str:
    """Say what a file is that was not taken for an image, and what to do about it."""
    start = _start(path)
    if known := format_of_content(start):
        return f"{path} is {known.name}, but was passed over for its name. Give it singly."
    if kind := foreign_kind(start):
        return f"{path} is {kind.name}, which is not read. {kind.remedy}"
    if not start and is_pipe(path):
        return f"nothing came through {path}. Check the command that feeds it."
    if not start:
        return f"{path} is empty. Copy or export it again."
    if kind := foreign_by_name(path):  # some, such as DICOM, may come with no signature
        return f"{path} is named like {kind.name}, which is not read. {kind.remedy}"
    names = ", ".join(known.name for known in (*FORMATS[1:], FORMATS[0]))
    return f"{path} is no image of a known kind. Give one of {names}."


def _start(path: Path) -> bytes:
    with opened(path) as file:
        return file.read(4096)


def _damaged(path: Path, kind: Format, detail: str) -> InputError:
    detail = " ".join(detail.split())[:100].rstrip(".")
    return InputError(
        f"{path} is a damaged or unsupported {kind.name} file ({detail}). Copy or export it again."
    )


class _LostPages(logging.Handler):
    """Collects what tifffile only logs: that it has given up on the rest of a file's pages."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        source, _, message = record.getMessage().partition("> ")
        if record.thread == self._thread and "TiffTag" not in source + message:
            self.messages.append(message or source)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Keep the decoders' remarks off the terminal, and give those that mean lost data."""
    handlers = {"tifffile": (lost := _LostPages()), "imagecodecs": logging.NullHandler()}
    for name, handler in handlers.items():
        logging.getLogger(name).addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield lost.messages
    finally:
        for name, handler in handlers.items():
            logging.getLogger(name).removeHandler(handler)
