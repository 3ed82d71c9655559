"""From the names on the command line to files: inputs, and references matched by name."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tvrestore.batch.names import untagged_stem
from tvrestore.errors import InputError
from tvrestore.io import identity, is_image_name, split_name
from tvrestore.io.formats.foreign import foreign_by_name
from tvrestore.io.images.reading import holds_image, unread_reason


class Found(NamedTuple):
    """What a folder or a pattern holds."""

    images: Sequence[Path] = ()
    unread: Sequence[Path] = ()
    """Images in unsupported formats."""


def expand(name: str) -> Found:
    """List the images in a folder or matching a pattern. Empty for the name of a single file."""
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        paths, problem = _entries(Path(name)), "the folder holds no images"
    elif is_pattern(name):
        matches = glob.iglob(os.path.expanduser(name), recursive=True)  # noqa: PTH111, PTH207
        paths, problem = list(map(Path, matches)), "no image matches the pattern"
    else:
        return Found()
    images, unread = _files(paths, is_image_name), _files(paths, _is_unread_image)
    if not images and unread:
        raise InputError(f"{problem} in a supported format: {unread_reason(unread[0])}")
    if not images and any(path.is_dir() for path in paths):
        raise InputError(f"{problem}, only folders. To go into those, give a pattern with **.")
    if not images:
        raise InputError(f"{problem}. Check its name.")
    return Found(images, unread)


def is_pattern(name: str) -> bool:
    """Return whether `name` has wildcards, and is not itself the name of a file."""
    return not os.path.lexists(name) and glob.escape(name) != name


class ReferenceFolder:
    """A folder of true images, each named like its input."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._by_stem = defaultdict(list)
        for path in _files(_entries(folder), is_image_name):
            self._by_stem[split_name(path)[0]].append(path)

    def match(self, source: Path) -> Path:
        """Find the image with the stem of `source`, or with that stem less `_blurred`."""
        for stem in (split_name(source)[0], untagged_stem(source)):
            found = [path for path in self._by_stem[stem] if identity(path) != identity(source)]
            found = [path for path in found if path.suffix == source.suffix] or found
            if len(found) > 1:
                raise InputError(
                    f"{found[0]} and {found[1]} could both be its reference. Keep one."
                )
            if found:
                return found[0]
        raise InputError(
            f"{self._folder} holds no reference named {untagged_stem(source)}. "
            "Add one, or leave out --reference."
        )


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"cannot list {folder}: {error.strerror}. Check its permissions."
        ) from None


def _files(paths: Iterable[Path], is_wanted: Callable[[Path], bool]) -> list[Path]:
    visible = (path for path in paths if not path.name.startswith("."))
    return sorted(path for path in visible if is_wanted(path) and not path.is_dir())


def _is_unread_image(path: Path) -> bool:
    """Detect an unsupported image by name, or by content since DICOM often has no suffix."""
    if is_image_name(path) or foreign_by_name(path):
        return not is_image_name(path)
    with suppress(InputError, OSError):
        return path.is_file() and holds_image(path)
    return False
