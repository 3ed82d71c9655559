"""`tvrestore tune`."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from tvrestore.cli.deblur import SECTIONS
from tvrestore.cli.options import SectionedCommand

if TYPE_CHECKING:
    from tvrestore.batch import Batch, FileResult


@click.command(
    cls=SectionedCommand,
    sections={"The page": ["port", "no_browser"]},
    unlisted=[name for names in SECTIONS.values() for name in names],
)
@click.argument("source", metavar="INPUT", type=click.Path(readable=False))
def tune(source: str, port: int, no_browser: bool, json: bool, quiet: bool, **options: Any) -> None:
    """Open a page that shows INPUT restored while you move a slider.

    \b
    Examples:
      tvrestore tune photo.jpg
      tvrestore tune photo.jpg --psf disk:5 -o sharp.tif

    It takes every option of deblur, and opens on the blur that they name, or else on what
    --psf auto finds. Only this computer can reach the page. Ctrl-C ends it.
    """
    import webbrowser
    from threading import Thread

    from tvrestore.cli import terminal
    from tvrestore.cli.request import prepare, unused_options
    from tvrestore.report.messages import describe
    from tvrestore.tune import Recipe, Session, serving

    with suppress(KeyboardInterrupt):
        recipe = Recipe(source, options, partial(prepare, "deblur"))
        session = Session(recipe, partial(_finish, json=json, quiet=quiet))
        for warning in unused_options(recipe.batch().request):
            terminal.complain("Warning", describe(warning))
        with serving(session, port) as address:
            click.echo(address)
            if not quiet:
                click.echo("The page is at that address. Press Ctrl-C to end.", err=True)
            if not no_browser:  # in a thread, as opening may last until the browser closes
                Thread(target=webbrowser.open, args=[address], daemon=True).start()
            session.worker.run()


def _finish(batch: "Batch", result: "FileResult", *, json: bool, quiet: bool) -> None:
    """Do what `deblur` does once its image is written."""
    from tvrestore.cli import terminal
    from tvrestore.cli.execute import write_report
    from tvrestore.report import to_json

    if json:
        click.echo(to_json(result.record))
    elif not quiet and not result.error:
        terminal.print_result(result, "deblur", brief=False)
    terminal.print_problems(result, named=False, printed=set())
    if batch.request.report:
        write_report(batch.request.report, [result])
