"""`tvrestore deblur`."""

from typing import Any

import click

from tvrestore.cli.options import SectionedCommand, group

_COMMON = ["sigma", "psf", "smooth", "model", "mu", "reference", "output", "out_dir", "config"]
SECTIONS = {
    "Common options": _COMMON,
    "The blur": group("blur", without=_COMMON),
    "The restoration": group("model", without=_COMMON),
    "The camera": group("camera"),
    "The solver": group("solver"),
    "Files and terminal": ["format", "depth", "json", "report", "plot", "save_psf", "quiet"],
    "Batches and large images": ["jobs", "skip_existing", "max_memory", "scheduler"],
}


@click.command(
    cls=SectionedCommand,
    sections=SECTIONS,
)
@click.argument(
    "inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(readable=False)
)
def deblur(inputs: tuple[str, ...], json: bool, quiet: bool, **options: Any) -> None:
    """Restore each INPUT: a file, a folder, a pattern, or - for standard input.

    \b
    Examples:
      tvrestore deblur photo.jpg --psf auto
      tvrestore deblur soft.png --sigma 1.5 --smooth 2
      tvrestore deblur scans --psf kernel.png --out-dir restored --report all.html

    Name the blur, and the rest is chosen from the image. in.png gives in_restored.png and the
    report in_restored.png.json, which repeats the run if it is given to --config.
    """
    from tvrestore.cli.execute import execute
    from tvrestore.cli.request import prepare

    execute(prepare("deblur", inputs, options), json=json, quiet=quiet)
