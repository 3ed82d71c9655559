"""File identity that works across links and case-insensitive file systems."""

import os
import sys
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path


def identity(path: Path) -> Hashable:
    """Return a value that is equal for two names of one file, whether or not it exists yet."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives give 0 for every file
            return status.st_dev, status.st_ino
    real = Path(os.path.realpath(path))
    if _ignores_case(real.parent):
        return unicodedata.normalize("NFD", str(real)).casefold()
    return str(real)


@cache
def _ignores_case(folder: Path) -> bool:
    """Return whether the file system ignores case, by looking up an entry in swapped case."""
    if sys.platform in ("darwin", "win32"):  # nearly always true there, and the safe assumption
        return True
    for place in folder, *folder.parents:
        with suppress(OSError):
            names = {entry.name for entry in place.iterdir() if entry.name.isascii()}
            if other := next((n.swapcase() for n in names if n.swapcase() not in names), None):
                return os.path.lexists(place / other)
    return False
