"""Read an image of any format, detected from the file's content and not its name."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tvrestore.errors import InputError
from tvrestore.io.disk import opened, regular_file
from tvrestore.io.formats import FORMATS, Format, format_of_content
from tvrestore.io.formats.foreign import foreign_by_name, foreign_kind
from tvrestore.io.images.picture import Picture
from tvrestore.runtime.limits import MAX_DECODED_SAMPLES, MAX_SAMPLES, check_samples
from tvrestore.runtime.pipes import is_pipe


def read_image(path: Path, limit: int = MAX_DECODED_SAMPLES) -> Picture:
    """Read `path`, unless that means decoding more than `limit` samples."""
    kind = format_of_file(path)
    if kind is None:
        raise InputError(unread_reason(path))
    try:
        codec = kind.codec()
        with _decoder_errors() as errors:
            picture: Picture = codec.read(regular_file(path), limit)
            check_samples(picture.stored.shape, MAX_SAMPLES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path} is too large for the free memory. Free some.") from None
    except Exception as error:  # decoders raise many exception types on damaged data
        raise _damaged(path, kind, str(error) or type(error).__name__) from None
    if errors:
        raise _damaged(path, kind, errors[0])
    keeps_name = {picture.suffix, path.suffix.lower()} <= set(kind.suffixes) - {".fz"}
    return replace(picture, path=path, suffix=path.suffix if keeps_name else picture.suffix)


def format_of_file(path: Path) -> Format | None:
    """Return the format of the image in `path`, if it holds one."""
    return format_of_content(_first_bytes(path))


def holds_image(path: Path) -> bool:
    """Return whether `path` holds an image, in a supported format or not."""
    start = _first_bytes(path)
    foreign = foreign_kind(start)
    return bool(format_of_content(start) or (foreign and foreign.is_certainly_an_image))


def unread_reason(path: Path) -> str:
    """Return why a file was not read as an image, and the remedy."""
    start = _first_bytes(path)
    if known := format_of_content(start):
        return f"{path} is {known.name}, but was skipped for its suffix. Name it explicitly."
    if kind := foreign_kind(start):
        return f"{path} is {kind.name}, which is not read. {kind.remedy}"
    if not start and is_pipe(path):
        return f"no data came through {path}. Check the command that feeds it."
    if not start:
        return f"{path} is empty. Copy or export it again."
    if kind := foreign_by_name(path):  # some, such as DICOM, may come with no signature
        return f"{path} is named like {kind.name}, which is not read. {kind.remedy}"
    names = ", ".join(known.name for known in (*FORMATS[1:], FORMATS[0]))
    return f"{path} is not an image of a known kind. Give one of {names}."


def _first_bytes(path: Path) -> bytes:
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
def _decoder_errors() -> Iterator[list[str]]:
    """Silence the decoders' warnings and logs, and yield the messages that mean lost data."""
    handlers = {"tifffile": (lost := _LostPages()), "imagecodecs": logging.NullHandler()}
    for name, handler in handlers.items():
        logging.getLogger(name).addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield lost.messages
    finally:
        for name, handler in handlers.items():
            logging.getLogger(name).removeHandler(handler)
