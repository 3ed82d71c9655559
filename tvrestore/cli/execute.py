"""What `blur` and `deblur` share: from options to a batch, and from its results to an exit."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from tvrestore.batch import Batch, Call, Request, Verdict, run_batch
from tvrestore.cli import terminal
from tvrestore.cli.progress import ProgressBar
from tvrestore.errors import SettingsError
from tvrestore.files import write_bytes
from tvrestore.report import render_csv, render_json, render_page, to_json
from tvrestore.run import Step
from tvrestore.settings import SPECS, Command, Layer


def prepare(command: Command, inputs: Sequence[str], options: Mapping[str, Any]) -> Batch:
    """Check a call, and list its work."""
    given = {name: value for name, value in options.items() if value is not None}
    flags = Layer.parse("flag", {name: value for name, value in given.items() if name in SPECS})
    request = Request(command, **{name: v for name, v in given.items() if name not in SPECS})
    return Call(request, flags).gather(inputs)


def execute(batch: Batch, *, json: bool, quiet: bool) -> None:
    """Run `batch`, telling each result as it comes, and exit with its status."""
    request, count = batch.request, len(batch.entries)
    tally, reported = terminal.Tally(), []
    if batch.left_out and not quiet:
        terminal.note_left_out(batch.left_out)
    bar = ProgressBar(count, wanted=not quiet)
    told: set[str] = set()

    def watch(place: int, step: Step) -> None:
        """Move the bar. With one input, a warning is told at once, before the wait."""
        bar.watch(place, step.share)
        for warning in step.warnings if count == 1 else ():
            told.add(warning)
            with bar.hidden():
                terminal.complain("Warning", warning)

    with bar, closing(run_batch(batch, watch)) as results:
        for result in results:
            tally.add(result)
            if request.report:
                reported.append(result)
            with bar.hidden():
                if json:
                    click.echo(to_json(result.record))
                elif not quiet and not result.error:
                    terminal.print_result(result.record, request.command, brief=count > 1)
                terminal.print_faults(result, named=count > 1, told=told)
    if request.report:
        write_report(request.report, reported)
    if count > 1:
        terminal.print_summary(tally, request.command, quiet=quiet)
    if tally.failed:
        wrong_call = [result.error for result in tally.failed] == [SettingsError] * count
        click.get_current_context().exit(2 if wrong_call else 1)


def write_report(path: Path, results: Sequence[Verdict]) -> None:
    """Write the file that --report names."""
    if path.suffix.lower() == ".html":
        # An input that was skipped and has no earlier report leaves nothing to show.
        shown = [result for result in results if result.error or "settings" in result.record]
        text = render_page([r.record for r in shown], [r.preview for r in shown])
    else:
        render = render_csv if path.suffix.lower() == ".csv" else render_json
        text = render([result.record for result in results])
    write_bytes(path, text.encode())
