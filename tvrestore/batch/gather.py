"""Turn a command's arguments into jobs, detecting as many errors as possible up front."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tvrestore.batch import names
from tvrestore.batch.clashes import check_clashes, not_inputs
from tvrestore.batch.inputs import ReferenceFolder, expand
from tvrestore.batch.job import FileResult, Job, Request
from tvrestore.errors import InputError, SettingsError
from tvrestore.io import (
    check_psf_name,
    check_writable,
    config_layer,
    default_layer,
    identity,
    load_arrays,
    read_sidecar,
)
from tvrestore.io.disk import regular_file
from tvrestore.io.formats import format_of_name
from tvrestore.report import check_plot
from tvrestore.runtime.pipes import STDOUT, is_pipe
from tvrestore.settings import Layer, resolve


@dataclass(frozen=True)
class Batch:
    """An entry for each input, in order: its job, or its result if it failed or is skipped."""

    request: Request
    entries: list[Job | FileResult]
    left_out: list[Path]
    """Images excluded as earlier outputs, or as this command's references, masks or PSFs."""
    unread: list[Path]
    """Images excluded because their format or suffix is unsupported."""

    @property
    def fills_stdout(self) -> bool:
        """Whether an image goes to standard output, so that nothing else may."""
        return any(isinstance(entry, Job) and entry.output == STDOUT for entry in self.entries)


@dataclass
class _Search:
    """The files found so far from a command's input arguments."""

    entries: dict[Hashable, Job | FileResult] = field(default_factory=dict)
    gathered: set[Path] = field(default_factory=set)
    """The inputs that came from a folder or a pattern."""
    earlier: set[Path] = field(default_factory=set)
    unread: set[Path] = field(default_factory=set)


class Call:
    """A command whose settings have been validated, ready to be given its inputs."""

    def __init__(self, request: Request, flags: Layer) -> None:
        self._request = request
        self._layers = [flags] if request.config is None else [config_layer(request.config), flags]
        self._settings = resolve(request.command, default_layer(), *self._layers)
        load_arrays(self._settings)  # an unusable PSF is one error, not one for each input
        for _, path in self._settings.files:
            regular_file(path)  # a worker could not reach a pipe
        _check_formats(request)
        folder = self._settings.reference if request.command == "deblur" else None
        self._references = None
        if isinstance(folder, Path) and folder.is_dir():
            self._references = ReferenceFolder(folder)

    def gather(self, inputs: Sequence[str]) -> Batch:
        """Find the files that `inputs` name, and give each an output that clashes with no file."""
        request, search = self._request, _Search()
        for name in inputs:
            self._add_input(name, search)
        excluded = not_inputs(list(search.entries.values()), search.gathered, request)
        entries = [entry for entry in search.entries.values() if entry.source not in excluded]
        _check_count(len(entries), request)
        check_clashes(entries, request)
        entries = [_job_or_skipped(e, len(entries)) if isinstance(e, Job) else e for e in entries]
        unread = search.unread - {entry.source for entry in entries}
        batch = Batch(request, entries, sorted(search.earlier | excluded), sorted(unread))
        if batch.fills_stdout and len(entries) > 1:
            raise SettingsError("a pipe has no folder for its result to go in. Give --out-dir.")
        if not all(isinstance(entry, FileResult) and entry.error for entry in entries):
            _prepare_destinations(request)
        return batch

    def _add_input(self, name: str, search: _Search) -> None:
        """Add the file, folder or pattern `name` to `search`."""
        try:
            found = expand(name)
        except InputError as error:
            search.entries[name] = FileResult.failure(Path(name), error)
            return
        earlier = {p for p in found.images if names.is_earlier_output(p, self._request.command)}
        search.earlier |= earlier
        search.gathered |= set(found.images) - earlier
        search.unread |= set(found.unread)
        for path in found.images or [Path(name)]:
            place = identity(path.parent), path.name
            if path not in earlier and place not in search.entries:
                search.entries[place] = self._entry(path)

    def _entry(self, source: Path) -> Job | FileResult:
        request, settings = self._request, self._settings
        try:
            regular_file(source)
            output = names.output_path(source, request)
            suffix = "" if output.suffix else names.output_suffix(source, request)
            sidecar, warnings = read_sidecar(source) if request.command == "deblur" else (None, [])
            if sidecar:
                settings = resolve("deblur", default_layer(), sidecar, *self._layers)
            if self._references:
                settings = replace(settings, reference=self._references.match(source))
            companion = names.companion_path(source, output, settings, request.command)
        except Exception as error:  # a bad file must not stop the batch
            return FileResult.failure(source, error)
        return Job(source, output, companion, settings, request, tuple(warnings), suffix=suffix)


def _check_formats(request: Request) -> None:
    if request.output and request.output.suffix:
        format_of_name(request.output)
    elif request.format:
        format_of_name(Path(f"*.{request.format}"))
    if request.plot:
        check_plot(request.plot.suffix)
    if request.save_psf:
        check_psf_name(request.save_psf)


def _check_count(count: int, request: Request) -> None:
    if count == 0:
        raise InputError("only earlier outputs and references were found. Name the files you mean.")
    for flag, value, remedy in (
        ("-o", request.output, "Give --out-dir instead."),
        ("--plot", request.plot, "Give --report FILE.html instead."),
        ("--save-psf", request.save_psf, "Give one input."),
    ):
        if value and count > 1:
            raise SettingsError(f"{flag} names one file, but there are {count} inputs. {remedy}")


def _prepare_destinations(request: Request) -> None:
    if request.out_dir:
        try:
            request.out_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {request.out_dir}: {error.strerror}. Choose another --out-dir."
            ) from None
    for path in request.shared_outputs.values():
        check_writable(path)


def _job_or_skipped(job: Job, count: int) -> Job | FileResult:
    """Return `job` as one of `count`, or its earlier report if it is to be skipped."""
    if not (job.request.skip_existing and job.output.is_file()) or is_pipe(job.output):
        return replace(job, batch_size=count)
    paths = {"input": str(job.source), "output": str(job.output)}
    return FileResult(job.source, {**names.earlier_record(job.output), **paths, "skipped": True})
