"""A `deblur` command with the page's changes applied: as a batch, a shell line or a config."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tvrestore.batch import Batch
from tvrestore.batch.job import Job
from tvrestore.errors import InputError, SettingsError
from tvrestore.io.config.configs import FORMAT
from tvrestore.report.text import printable
from tvrestore.runtime.pipes import is_pipe
from tvrestore.settings import SPECS

_BLUR = ("sigma", "psf", "r", "h1", "h2")
# Any other PSF could be the name of a file. The usual parser checks the numbers.
_ALLOWED_PSF = re.compile(r"auto|(disk|motion|at):[-+.,eE0-9]*")
_ONE_IMAGE = "tune shows one image file. Name one, and then give its settings to deblur --config."


@dataclass(frozen=True)
class Recipe:
    """The input and the options of `deblur`, as they were typed."""

    source: str
    options: Mapping[str, Any]
    prepare: Callable[[Sequence[str], Mapping[str, Any]], Batch]
    """The function by which `deblur` turns those into a batch."""

    def changed(self, changes: object) -> "Recipe":
        """Return this recipe with the page's `changes`, which cannot name a file."""
        if not isinstance(changes, dict) or not changes.keys() <= {"sigma", "psf", "smooth"}:
            raise SettingsError("the page may set only sigma, psf and smooth.")
        if not all(isinstance(value, str) for value in changes.values()):
            raise SettingsError("settings must come as text, as on the command line.")
        if not _ALLOWED_PSF.fullmatch(changes.get("psf", "auto")):
            raise SettingsError("the page cannot name that PSF. Give it to tune with --psf.")
        replaced = dict.fromkeys(_BLUR) if changes.keys() & _BLUR else {}
        return replace(self, options={**self.options, **replaced, **changes})

    def batch(self) -> Batch:
        """Check the call, and return its work."""
        return self.prepare([self.source], self.options)

    def job(self) -> Job:
        """Check the call, and return its one job, whether or not the output exists."""
        names = self.source, str(self.options.get("output"))
        if any(name == "-" or is_pipe(Path(name)) for name in names):
            raise SettingsError("tune reads and writes files, not pipes. Give the name of a file.")
        if os.path.isdir(self.source):  # noqa: PTH112 (never raises)
            raise SettingsError(_ONE_IMAGE)
        job, *others = self.prepare([self.source], {**self.options, "skip_existing": False}).entries
        if others:
            raise SettingsError(_ONE_IMAGE)
        if not isinstance(job, Job):
            raise (job.error or InputError)(job.record["error"])
        return job

    def command(self) -> str:
        """Return the line for a POSIX shell, in the folder where `tune` was started."""
        words = [
            "tvrestore",
            "deblur",
            f"./{self.source}" if self.source[0] == "-" else self.source,
        ]
        for name in dict.fromkeys([*SPECS, *self.options]):
            words += _flag(name, self.options.get(name))
        return " ".join(map(_quoted, words))

    def config(self) -> str:
        """Return the user's settings as YAML, leaving the rest automatic for each image."""
        import yaml

        settings = self.job().settings
        given = {
            name: value
            for name, value in settings.plain("deblur").items()
            if settings.sources[name] not in ("default", "file") and name != "reference"
        }
        text = yaml.safe_dump({"format": FORMAT, **given}, sort_keys=False)
        return f"# For a batch: tvrestore deblur FOLDER --config THIS_FILE\n{text}"


def _flag(name: str, value: object) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, list):
        return [word for item in value for word in _flag(name, item)]
    if isinstance(value, bool):
        return [f"--{flag}"] if value else [f"--no-{flag}"] if name in SPECS else []
    if name == "max_memory" and isinstance(value, int) and not value % 2**20:
        value = f"{value >> 20}M"
    return [] if value is None else [f"--{flag}", str(value)]


def _quoted(word: str) -> str:
    """Quote `word`. What cannot be shown or copied is spelled in bytes, as in $'a\\012b'."""
    if printable(word) == word:
        return shlex.quote(word)
    is_plain = re.compile(r"[\w ./-]", re.ASCII).match
    spelled = (chr(byte) if is_plain(chr(byte)) else f"\\{byte:03o}" for byte in os.fsencode(word))
    return f"$'{''.join(spelled)}'"
