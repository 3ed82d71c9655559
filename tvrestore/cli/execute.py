"""What `blur` and `deblur` share: run a batch, print its results, and set the exit status."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import click

from tvrestore.batch import Batch, FileResult, run_batch
from tvrestore.cli import terminal
from tvrestore.cli.progress import ProgressBar
from tvrestore.cli.request import unused_options
from tvrestore.errors import SettingsError
from tvrestore.io import write_bytes
from tvrestore.pipeline import ProgressEvent
from tvrestore.report import render_csv, render_json, render_page, to_json
from tvrestore.report.messages import describe


def execute(batch: Batch, *, json: bool, quiet: bool) -> None:
    """Run `batch`, printing each result as it arrives, and exit with its status."""
    request, count = batch.request, len(batch.entries)
    counts, reported = terminal.Counts(), []
    if batch.fills_stdout:
        _check_stdout(json=json)
    _print_notices(batch, quiet=quiet)
    bar = ProgressBar([entry.source.name for entry in batch.entries], wanted=not quiet)
    printed: set[str] = set()

    def watch(index: int, event: ProgressEvent) -> None:
        """Update the bar. With one input, warnings are printed at once, before the solve."""
        bar.watch(index, event)
        for warning in (
            w for w in map(describe, event.warnings) if count == 1 and w not in printed
        ):
            printed.add(warning)
            with bar.hidden():
                terminal.complain("Warning", warning)

    with bar, closing(run_batch(batch, watch)) as results:
        for result in results:
            counts.add(result)
            if request.report:
                reported.append(result)
            with bar.hidden():
                if json:
                    click.echo(to_json(result.record))
                elif not quiet and not result.error:
                    terminal.print_result(result, request.command, brief=count > 1)
                terminal.print_problems(result, named=count > 1, printed=printed)
    if request.report:
        write_report(request.report, reported)
    if count > 1:
        terminal.print_summary(counts, request.command, quiet=quiet)
    if counts.failed:
        is_usage_error = [result.error for result in counts.failed] == [SettingsError] * count
        click.get_current_context().exit(2 if is_usage_error else 1)


def _check_stdout(*, json: bool) -> None:
    if json:
        raise SettingsError(
            "the image and --json cannot share standard output. Give -o FILE, or use --report."
        )
    if sys.stdout.isatty():
        raise SettingsError("the image would go to the terminal. Give -o FILE, or add > FILE.")


def _print_notices(batch: Batch, *, quiet: bool) -> None:
    for warning in unused_options(batch.request):
        terminal.complain("Warning", describe(warning))
    if batch.unread:
        terminal.warn_unread(batch.unread)
    if batch.left_out and not quiet:
        terminal.note_left_out(batch.left_out)


def write_report(path: Path, results: Sequence[FileResult]) -> None:
    """Write the file that --report names."""
    if path.suffix.lower() == ".html":
        # An input that was skipped and has no earlier report leaves nothing to show.
        shown = [result for result in results if result.error or "settings" in result.record]
        text = render_page([r.record for r in shown], [r.preview for r in shown])
    else:
        render = render_csv if path.suffix.lower() == ".csv" else render_json
        text = render([result.record for result in results])
    write_bytes(path, text.encode())
