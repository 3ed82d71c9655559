"""Checks that a command never overwrites a file that it reads, or writes one file twice."""

from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

from tvrestore.batch.job import FileResult, Job, Request
from tvrestore.batch.names import has_record, record_of, written_by
from tvrestore.errors import SettingsError
from tvrestore.io import identity, sidecar_path
from tvrestore.runtime.pipes import is_pipe


def check_clashes(entries: Sequence[Job | FileResult], request: Request) -> None:
    """Refuse a call that would replace a file that it reads, or write one file twice."""
    jobs = [entry for entry in entries if isinstance(entry, Job)]
    read = {identity(path): role for path, role in _auxiliary_inputs(jobs, request)}
    read |= {identity(entry.source): "an input" for entry in entries}
    written: dict[Hashable, str] = {}
    for path, purpose in _planned_outputs(jobs, request):
        if is_pipe(path):
            continue
        key = identity(path)
        if key in read:
            raise SettingsError(f"writing {path} would replace {read[key]}. Choose another name.")
        if key in written:
            raise SettingsError(
                f"{written[key]} and {purpose} would both be {path}. Rename one of them."
            )
        written[key] = purpose


def not_inputs(
    entries: Sequence[Job | FileResult], gathered: set[Path], request: Request
) -> set[Path]:
    """Return the files that a folder or pattern matched, but that have another role."""
    jobs = [entry for entry in entries if isinstance(entry, Job)]
    roles = [
        *request.shared_outputs.values(),
        *(path for path, _ in _auxiliary_inputs(jobs, request)),
    ]
    used = set(map(identity, roles))
    excluded = {path for path in gathered if identity(path) in used}
    if request.output is None:
        # The shell expands a pattern itself, and so names the last run's outputs one by one.
        done = [job for job in jobs if has_record(job.output, request.command)]
        earlier = {(identity(path.parent), path.name) for job in done for path in written_by(job)}
        sources = (entry.source for entry in entries)
        excluded |= {path for path in sources if (identity(path.parent), path.name) in earlier}
    return excluded


def _auxiliary_inputs(jobs: Sequence[Job], request: Request) -> Iterator[tuple[Path, str]]:
    """Yield each file that is read but not restored, with its role."""
    records = (identity(record_of(job)) for job in jobs)  # a rerun may replace its config
    if request.config is not None and identity(Path(request.config)) not in records:
        yield Path(request.config), "the config"
    for job in jobs:
        yield sidecar_path(job.source), "an input's sidecar"
        yield from ((path, f"the {name} file") for name, path in job.settings.files)


def _planned_outputs(jobs: Sequence[Job], request: Request) -> Iterator[tuple[Path, str]]:
    """Yield each file to be written, with what it is for."""
    for job in jobs:
        yield from ((path, f"the result of {job.source}") for path in written_by(job))
    yield from ((path, flag) for flag, path in request.shared_outputs.items())
