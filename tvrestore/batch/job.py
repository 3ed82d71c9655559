"""A command's request, the job for one input, and that job's result."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError, SettingsError
from tvrestore.io import Picture
from tvrestore.io.formats import format_of_name
from tvrestore.pipeline import ProgressCallback, ProgressEvent
from tvrestore.report import Preview, failure_record
from tvrestore.runtime.budget import OverBudget
from tvrestore.settings import Command, Settings


@dataclass(frozen=True)
class Request:
    """The options of a command that are not settings."""

    command: Command
    output: Path | None = None
    out_dir: Path | None = None
    format: str | None = None
    depth: str | None = None
    config: str | None = None
    report: Path | None = None
    plot: Path | None = None
    save_psf: Path | None = None
    jobs: int | None = None
    skip_existing: bool = False
    max_memory: int | None = None
    scheduler: str | None = None

    @property
    def shared_outputs(self) -> dict[str, Path]:
        """The files that the call writes once, by their flags."""
        paths = {"--report": self.report, "--plot": self.plot, "--save-psf": self.save_psf}
        return {flag: path for flag, path in paths.items() if path}

    @property
    def wants_page(self) -> bool:
        """Whether the report is HTML, which shows a preview of each image."""
        return self.report is not None and self.report.suffix.lower() == ".html"


@dataclass(frozen=True)
class Job:
    """One input, its output path, and its settings including those from its sidecar."""

    source: Path
    output: Path
    companion: Path | None
    """The estimated PSF of `deblur`, or the cropped reference of `blur`."""
    settings: Settings
    request: Request
    warnings: tuple[Diagnostic, ...] = ()
    batch_size: int = 1
    """The number of inputs in the batch, which sets the size of each HTML preview."""
    suffix: str = ""
    """The format of an output that is a pipe whose name has none."""

    def keeps_coding(self, picture: Picture) -> bool:
        """Return whether the output will have the type of sample that `picture` has."""
        kind = format_of_name(self.output.with_name(self.output.name + self.suffix))
        return self.request.depth is None and kind.stores(picture.coding.dtype)


@dataclass(frozen=True)
class FileResult:
    """The record of one input. If it failed, `error` is the exception's type."""

    source: Path
    record: dict[str, Any]
    preview: Preview | None = None
    error: type[InputError] | None = None
    findings: tuple[Diagnostic, ...] = ()
    """The record's findings with their codes, by which the terminal selects them."""

    @classmethod
    def failure(cls, source: Path, error: Exception) -> "FileResult":
        """Return the result of `source` failing with `error`."""
        kind = type(error) if isinstance(error, SettingsError | OverBudget) else InputError
        return cls(source, failure_record(source, explain(error)), error=kind)


Jobs: TypeAlias = Mapping[int, Job]
"""Jobs by their index among the inputs."""

Finished: TypeAlias = Generator[tuple[int, FileResult], None, None]
"""Each job's index and result, as it finishes. Closing it stops the work."""

Watch: TypeAlias = Callable[[int, ProgressEvent], None]
"""A progress callback that also takes the job's index."""

Work: TypeAlias = Callable[[Job, ProgressCallback], FileResult]


def explain(error: Exception) -> str:
    """Return one line on `error`, with no traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the memory ran out. Free some, or give deblur a smaller --max-memory."
    return " ".join(f"unexpected {type(error).__name__}: {error}".split())
