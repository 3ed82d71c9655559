"""A contact sheet: one PNG with a strip of pictures for each case."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from . import images
from .page import KERNELS, PICTURES
from .records import Row

_GAP, _LINE, _KERNEL_SIDE = 6, 17, 140


def contact_sheet(rows: Sequence[Row], out: Path, side: int) -> Image.Image:
    """Stack the cases' strips. Pictures are reduced to `side`, and small ones are enlarged."""
    strips = [_strip(row, out / row.name, side) for row in rows]
    size = max(strip.width for strip in strips), sum(strip.height for strip in strips)
    sheet, top = Image.new("RGB", size, "white"), 0
    for strip in strips:
        sheet.paste(strip, (0, top))
        top += strip.height
    return sheet


def _strip(row: Row, folder: Path, side: int) -> Image.Image:
    paths = {name: folder / f"{name}.png" for name in PICTURES + KERNELS}
    panels = {name: _panel(path, side) for name, path in paths.items() if path.exists()}
    width = max(sum(panel.width + _GAP for panel in panels.values()) + _GAP, 800)
    texts = f"{row.name}: {row.outcome}", row.description, *row.warnings
    lines = [line for text in texts for line in textwrap.wrap(text, width // 7)]
    top = _GAP + _LINE * (len(lines) + 1)
    height = top + max((panel.height for panel in panels.values()), default=0) + _GAP
    strip = Image.new("RGB", (width, height), "white")
    pen, font, left = ImageDraw.Draw(strip), ImageFont.load_default(14), _GAP
    for number, line in enumerate(lines):
        colour = "firebrick" if row.error or row.harmed else "black"
        pen.text((_GAP, _GAP + _LINE * number), line.replace("×", "x"), colour, font)
    for name, panel in panels.items():
        pen.text((left, top - _LINE), name.replace("_", " "), "gray", font)
        strip.paste(panel, (left, top))
        pen.rectangle((left - 1, top - 1, left + panel.width, top + panel.height), outline="gray")
        left += panel.width + _GAP
    return strip


def _panel(path: Path, side: int) -> Image.Image:
    panel = Image.fromarray(images.quantize(images.to_unit(images.read(path))))
    least = _KERNEL_SIDE if path.stem in KERNELS else side // 2
    if factor := least // max(panel.size):
        return panel.resize([factor * n for n in panel.size], Image.Resampling.NEAREST)
    panel.thumbnail((side, side), Image.Resampling.LANCZOS)
    return panel
