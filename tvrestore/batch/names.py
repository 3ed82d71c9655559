"""The names of the files that a job writes."""

import json
from pathlib import Path
from typing import Any

from tvrestore.batch.job import Job, Request
from tvrestore.errors import SettingsError
from tvrestore.io import check_writable, read_image, sidecar_path, split_name
from tvrestore.pipeline.storing import found_psf_path, record_path
from tvrestore.runtime.limits import MAX_CONFIG_BYTES
from tvrestore.runtime.pipes import STDOUT, is_nameless, is_pipe
from tvrestore.settings import Command, Settings

_TAGS = {"blur": "_blurred", "deblur": "_restored"}


def output_path(source: Path, request: Request) -> Path:
    """Return the output path for `source`."""
    if request.output and (request.output.suffix or is_pipe(request.output)):
        return request.output
    if is_nameless(source) and not (request.output or request.out_dir):
        return STDOUT
    suffix = output_suffix(source, request)
    if request.output:
        return request.output.with_suffix(suffix)
    name = f"{split_name(source)[0]}{_TAGS[request.command]}{suffix}"
    return (request.out_dir or source.parent) / name


def output_suffix(source: Path, request: Request) -> str:
    """Return the suffix for the result of `source`, where its name is not given with one."""
    return f".{request.format}" if request.format else _lossless_suffix(source)


def _lossless_suffix(source: Path) -> str:
    """Return a suffix that stores `source` losslessly, reading it only if necessary."""
    if source.suffix.lower() in (".png", ".npy", ".fits"):
        return source.suffix
    return ".png" if source.suffix.lower() in (".jpg", ".jpeg") else read_image(source).suffix


def companion_path(source: Path, output: Path, settings: Settings, command: Command) -> Path | None:
    """Return the path of the estimated PSF or the cropped reference, if the job writes one."""
    if is_pipe(output):
        return None
    if command == "blur" and settings.boundary == "open":
        return output.with_name(f"{output.name}.reference{_lossless_suffix(source)}")
    return found_psf_path(output, settings)


def record_of(job: Job) -> Path:
    """Return the path of the sidecar or the report beside the output of `job`."""
    return (sidecar_path if job.request.command == "blur" else record_path)(job.output)


def written_by(job: Job) -> list[Path]:
    """List the output of `job` and the files that go beside it."""
    beside = () if is_pipe(job.output) else (record_of(job), job.companion)
    return [job.output, *filter(None, beside)]


def check_destinations(job: Job) -> None:
    """Raise now, rather than after the work, if a file of `job` cannot be written."""
    for path in written_by(job):
        check_writable(path)
    if job.request.save_psf and job.settings.h1 is not None:
        raise SettingsError("h1 and h2 are matrices, not a PSF. Leave out --save-psf.")


def untagged_stem(source: Path) -> str:
    """Return the stem of the image that `blur` made `source` from."""
    return split_name(source)[0].removesuffix(_TAGS["blur"])


def is_earlier_output(path: Path, command: Command) -> bool:
    """Return whether `command` wrote `path`, judging by its name or the record beside it."""
    return (
        split_name(path)[0].endswith((_TAGS[command], ".psf", ".reference"))
        or has_record(path, command)
        or (command == "blur" and is_earlier_output(path, "deblur"))
    )


def has_record(path: Path, command: Command) -> bool:
    """Return whether `command` left its sidecar or report beside `path`."""
    return sidecar_path(path).is_file() if command == "blur" else bool(earlier_record(path))


def earlier_record(output: Path) -> dict[str, Any]:
    """Return the report beside `output`, or nothing if that file is missing or not a report."""
    try:
        with record_path(output).open("rb") as file:
            record = json.loads(file.read(MAX_CONFIG_BYTES))
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and {"settings", "sources"} <= record.keys() else {}
