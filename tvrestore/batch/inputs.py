"""From the names on the command line to files: inputs, and references matched by name."""

import glob
import os
from collections import defaultdict
from collections.abc import Hashable, Iterable
from pathlib import Path

from tvrestore.batch.names import untagged_stem
from tvrestore.errors import InputError
from tvrestore.files import is_image_name


def identity(path: Path) -> Hashable:
    """Return a value that is equal for two names of one file, whether or not it exists yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def expand(name: str) -> list[Path]:
    """List the images in a folder or under a pattern. The name of one file lists none."""
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        found, lack = _images(_entries(Path(name))), "the folder holds no images"
    elif not os.path.lexists(name) and glob.escape(name) != name:
        matches = glob.iglob(os.path.expanduser(name), recursive=True)  # noqa: PTH111, PTH207
        found, lack = _images(map(Path, matches)), "no image matches the pattern"
    else:
        return []
    if not found:
        raise InputError(f"{lack}. Check its name.")
    return found


class ReferenceFolder:
    """A folder of true images, each named like its input."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._by_stem = defaultdict(list)
        for path in _images(_entries(folder)):
            self._by_stem[path.stem].append(path)

    def match(self, source: Path) -> Path:
        """Find the image with the stem of `source`, or with that stem less `_blurred`."""
        for stem in (source.stem, untagged_stem(source)):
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


def _images(paths: Iterable[Path]) -> list[Path]:
    visible = (path for path in paths if not path.name.startswith("."))
    return sorted(path for path in visible if is_image_name(path) and not path.is_dir())
