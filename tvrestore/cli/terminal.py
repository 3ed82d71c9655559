"""What the commands print: results on standard output, and all else on standard error."""

import itertools
import shutil
import sys
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from tvrestore.batch import FileResult
from tvrestore.cli import summary
from tvrestore.cli.summary import Rows
from tvrestore.errors import InputError
from tvrestore.io.formats.foreign import foreign_by_name
from tvrestore.io.images.reading import unread_reason
from tvrestore.report import Record, to_json
from tvrestore.report.record import is_unchanged
from tvrestore.report.text import figures, printable
from tvrestore.runtime.pipes import STDOUT
from tvrestore.settings import Command

_LEAST_COLUMNS = 30
_NAMES_SHOWN = 3


@dataclass
class Counts:
    """The counts of a batch, and its failures."""

    done: int = 0
    unchanged: int = 0
    """Inputs that were sharp, or whose blur could not be measured."""
    skipped: int = 0
    failed: list[FileResult] = field(default_factory=list)

    def add(self, result: FileResult) -> None:
        """Count `result`."""
        if result.error:
            self.failed.append(result)
        elif result.record.get("skipped"):
            self.skipped += 1
        elif is_unchanged(result.record):
            self.unchanged += 1
        else:
            self.done += 1


def complain(kind: str, message: str) -> None:
    """Print an Error, a Warning or a Note."""
    label = click.style(f"{kind}:", fg={"Error": "red", "Warning": "yellow"}.get(kind), bold=True)
    click.echo(f"{label} {printable(message)}", err=True)


def print_problems(result: FileResult, *, named: bool, printed: set[str]) -> None:
    """Print the error of `result`, or its warnings not yet `printed`. `named` adds its path."""
    record, name = result.record, str(result.source)
    if result.error:
        complain(
            "Error", record["error"] if name in record["error"] else f"{name}: {record['error']}"
        )
    elif not record.get("skipped"):
        for warning in (warning for warning in record["warnings"] if warning not in printed):
            complain("Warning", f"{name}: {warning}" if named else warning)


def print_result(result: FileResult, command: Command, *, brief: bool) -> None:
    """Print the report of one input, or with `brief`, one line of it."""
    record = result.record
    heading = printable(f"{record['input']} → {record['output']}")
    if record.get("skipped"):
        click.echo(f"{heading}  exists, skipped")
    elif brief:
        click.echo(heading if command == "blur" else f"{heading}  {summary.in_brief(record)}")
    else:
        err = Path(record["output"]) == STDOUT  # where the image has gone
        click.secho(heading, bold=True, err=err)
        if command == "blur":
            rows = summary.blur_rows(record)
        else:
            rows = summary.deblur_rows(record, result.findings)
        _print_rows(rows, indent="  ", err=err)


def print_scores(record: Record, *, json: bool) -> None:
    """Print the scores that `compare` found."""
    if json:
        click.echo(to_json(record))
    else:
        _print_rows({label: [text] for label, text in figures(record).items()})


def print_summary(counts: Counts, command: Command, *, quiet: bool) -> None:
    """Print a batch's counts, naming each input that failed."""
    verb = "blurred" if command == "blur" else "restored"
    others = {"unchanged": counts.unchanged, "skipped": counts.skipped}
    line = f"{counts.done} {verb}" + "".join(f", {n} {label}" for label, n in others.items() if n)
    if counts.failed:
        names = "".join(f"\n  {printable(str(result.source))}" for result in counts.failed)
        click.echo(f"{line}, {len(counts.failed)} failed:{names}", err=True)
    elif not quiet:
        click.echo(f"{line}.", err=True)


def note_left_out(paths: Sequence[Path]) -> None:
    """List the images that were found but are not treated as inputs."""
    complain(
        "Note", f"left out as earlier outputs, references, masks or PSFs: {_first_names(paths)}."
    )


def warn_unread(paths: Sequence[Path]) -> None:
    """List the unsupported images that were found, with the remedy for each format."""
    kinds = defaultdict(list)
    for path in paths:
        kinds[foreign_by_name(path)].append(path)
    for first, *others in kinds.values():
        try:
            reason = unread_reason(first)
        except InputError as error:
            reason = str(error)
        also = f" Also skipped: {_first_names(others)}." if others else ""
        complain("Warning", f"{reason}{also}")


def _first_names(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - _NAMES_SHOWN} more" if len(paths) > _NAMES_SHOWN else ""
    return ", ".join(map(str, paths[:_NAMES_SHOWN])) + more


def _print_rows(rows: Rows, *, indent: str = "", err: bool = False) -> None:
    """Print lines beside their labels. On a terminal, a long one wraps within its column."""
    width = max(map(len, rows)) + 1
    on_terminal = (sys.stderr if err else sys.stdout).isatty()
    columns = max(shutil.get_terminal_size().columns - len(indent) - width - 2, _LEAST_COLUMNS)
    for label, texts in rows.items():
        lines = list(map(printable, texts))
        if on_terminal:
            options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
            lines = [part for line in lines for part in textwrap.wrap(line, columns, **options)]
        for name, line in itertools.zip_longest([label] if lines else [], lines, fillvalue=""):
            click.echo(f"{indent}{click.style(name.ljust(width), dim=True)} {line}", err=err)
