"""Print docs/reference.md from the commands' help and the messages. `make reference` saves it."""

import inspect
import sys

from click.testing import CliRunner

from tvrestore.cli import main
from tvrestore.report.messages import MESSAGES

# An example of each value that a message shows, by its name.
EXAMPLES = {
    **{"width": 31, "height": 17, "columns": 12, "rows": 10, "x": 412, "y": 230, "count": 5},
    **{"length": 15, "degrees": 30, "radius": 5, "sigma": 2.1, "given": 8, "measured": 3},
    **{"share": 0.05, "fraction": 0.05, "level": 4095, "step": 6, "photons": 2, "weight": 0.3},
    **{"file": "psf.tif", "path": "a.gif", "suffix": ".png", "format": "GIF", "error": "…"},
    **{"medium": "oil", "index": 1.518, "boundary": "reflect", "margin": (5, 5, 5), "tone": "srgb"},
    **{"mu": 100, "nominal": 0.001, "model": "tv2l2", "iterations": 1000, "pattern": "RGGB"},
    **{"dtype": "int32", "white": 2**31, "largest": 4000, "hdu": 1, "keyword": "EXP TIME"},
    **{"feature": "no_data", "features": ("exif",), "depth": "16-bit", "shape": (3, 480, 640)},
    **{"names": ("y", "x", "time"), "axes": "YXT", "name": "r", "source": "flag", "cause": "psf"},
    **{"is_float": False, "is_pipe": False, "per_channel": False, "repaired": False},
}
# By code: values that differ from those, or that a message takes as **keywords.
EXAMPLES_BY_CODE = {
    "blur_soft_stars": {"count": 40, "fwhm": (3.1, 3.1)},
    "blur_stars": {"count": 40, "fwhm": (3.1, 3.1)},
    "psf_many_points": {"count": 12},
    "psf_offset": {"fraction": 0.05},
    "psf_off_centre": {"distance": 3},
    "psf_scale_differs": {"oversampling": 4},
    "psf_scale_implausible": {"psf_step": (100,), "image_step": (0.1,), "unit": "µm"},
    "background": {"level": 100},
    "fill_value": {"level": -9999},
    "partly_restored": {"share": 0.4},
    "setting_overridden": {"name": "psf_error", "alias": "doubt", "value": 0.2},
    "sidecar_mismatch": {"path": "a.png.yaml"},
}


def example(code: str) -> str:
    """Return the message for `code`, with example values."""
    text, own = MESSAGES[code].text, EXAMPLES_BY_CODE.get(code, {})
    if isinstance(text, str):
        return text.format_map(EXAMPLES | own)
    names = inspect.signature(text).parameters
    return text(**{name: EXAMPLES[name] for name in names if name in EXAMPLES} | own)


page = """# Reference

What `--help` prints, and the [codes of warnings](#codes). `make reference` regenerates this page.
"""
for command in [], ["deblur"], ["tune"], ["blur"], ["compare"]:
    text = CliRunner().invoke(main, [*command, "--help"], terminal_width=100).stdout
    page += f"\n## {' '.join(['tvrestore', *command])}\n\n```text\n{text}```\n"
page += """
## Codes

Every warning and finding has a code. A report's `codes` lists those of its `warnings`, in order.
Codes are stable, and the wording may change. The values below are examples.

| Code | Message |
| --- | --- |
"""
page += "".join(f"| `{code}` | {example(code)} |\n" for code in sorted(MESSAGES))
sys.stdout.buffer.write(page.encode())
