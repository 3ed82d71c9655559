"""From command-line options to a validated batch, resolving `-` and output folders."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvrestore.batch import Batch, Call, Request
from tvrestore.cli import hints
from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import SettingsError
from tvrestore.io.formats import format_of_name
from tvrestore.runtime.pipes import STDIN, STDOUT, is_nameless
from tvrestore.settings import ALIASES, SPECS, Command, Layer
from tvrestore.settings.schema import FILE_SETTINGS


def prepare(command: Command, inputs: Sequence[str], options: Mapping[str, Any]) -> Batch:
    """Validate a command's options, and return its batch."""
    given = {name: value for name, value in options.items() if value is not None}
    inputs, given = _with_stdin(inputs, given)
    has_output = given.keys() & {"output", "out_dir"}
    if hint := hints.for_psf(given.get("psf")) or (not has_output and hints.for_last_input(inputs)):
        raise SettingsError(hint)
    settings = {name: value for name, value in given.items() if name in SPECS or name in ALIASES}
    flags = Layer.parse("flag", settings)
    others = {name: value for name, value in given.items() if name not in (*settings, "output")}
    request = _with_output(Request(command, **others), given.get("output"))
    return Call(request, flags).gather(inputs)


def _with_stdin(inputs: Sequence[str], given: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """Replace the one `-` that a command may have with standard input."""
    files = {name: given[name] for name in (*FILE_SETTINGS, "config") if name in given}
    named = [*inputs, *files.values()]
    if named.count("-") + named.count(str(STDIN)) > 1:
        raise SettingsError("standard input can be read only once. Give a file for the others.")
    piped = {name: str(STDIN) for name, value in files.items() if value == "-"}
    return [str(STDIN) if name == "-" else name for name in inputs], given | piped


def _with_output(request: Request, output: str | None) -> Request:
    """Add -o, which may name a file, a folder or standard output."""
    if output is None:
        return request
    path, folder = STDOUT if output == "-" else Path(output), request.out_dir
    if output.endswith(("/", os.sep)) or os.path.isdir(path):  # noqa: PTH112 (never raises)
        if folder not in (None, path):
            raise SettingsError("-o and --out-dir name two folders. Give one of them.")
        return replace(request, out_dir=path)
    is_bare = path.name == output
    return replace(request, output=folder / path if folder and is_bare else path)


def unused_options(request: Request) -> list[Diagnostic]:
    """Warn of each option that -o overrides."""
    output, folder, warnings = request.output, request.out_dir, []
    if output and folder and not output.absolute().is_relative_to(folder.absolute()):
        warnings.append(Diagnostic("out_dir_unused", is_pipe=is_nameless(output)))
    suffix = request.format and f".{request.format}"
    if suffix and output and output.suffix and suffix not in format_of_name(output).suffixes:
        warnings.append(Diagnostic("format_unused", suffix=output.suffix))
    return warnings
