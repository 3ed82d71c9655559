"""`tvrestore blur`."""

from typing import Any

import click

from tvrestore.cli.options import SectionedCommand, group

_COMMON = ["sigma", "psf", "output", "out_dir", "config"]


@click.command(
    cls=SectionedCommand,
    sections={
        "Common options": _COMMON,
        "The noise": group("noise"),
        "The blur": group("blur", without=_COMMON),
        "Files and terminal": ["format", "depth", "json", "save_psf", "quiet"],
        "Batches": ["jobs", "skip_existing"],
    },
)
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, type=click.Path(readable=False))
def blur(inputs: tuple[str, ...], json: bool, quiet: bool, **options: Any) -> None:
    """Blur each INPUT and add noise. With no INPUT, draw a test chart and blur that.

    \b
    Examples:
      tvrestore blur --sigma 1 --r 4 --saltpepper 0.3
      tvrestore blur photo.png --psf motion:15,30 --gaussian 0.01 -o in.png

    photo.png gives photo_blurred.png and the sidecar photo_blurred.png.yaml, from which deblur
    learns the blur and the reference. The chart is drawn to tvrestore_sample.png.
    """
    from tvrestore.batch import SAMPLE, write_sample
    from tvrestore.cli.execute import execute
    from tvrestore.cli.request import prepare

    batch = prepare("blur", inputs or [str(SAMPLE)], options)
    if not inputs:
        write_sample()
    execute(batch, json=json, quiet=quiet)
