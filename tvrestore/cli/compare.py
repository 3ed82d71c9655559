"""`tvrestore compare`."""

from pathlib import Path

import click

from tvrestore.cli.options import SectionedCommand
from tvrestore.runtime.pipes import STDIN
from tvrestore.settings import Layer

_IMAGE = click.Path(readable=False)


@click.command(
    cls=SectionedCommand,
    sections={"Options": ["axes", "json"]},
)
@click.argument("image", type=_IMAGE)
@click.argument("reference", type=_IMAGE)
def compare(image: str, reference: str, axes: str | None, json: bool) -> None:
    """Print the SNR, PSNR, SSIM and relative error of IMAGE against REFERENCE.

    \b
    Example:
      tvrestore compare in_restored.png photo.png
    """
    from tvrestore.cli.terminal import print_scores
    from tvrestore.io import read_image
    from tvrestore.pipeline import compare_pictures

    axes = Layer.parse("flag", {"axes": axes}).values["axes"]
    ours, true = (STDIN if name == "-" else Path(name) for name in (image, reference))
    scores = compare_pictures(read_image(ours), read_image(true), axes)
    print_scores({"input": ours, "reference": true, **scores}, json=json)
