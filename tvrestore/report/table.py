"""Records as CSV: one row for each input, and the same columns whatever happened."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from tvrestore.report.record import Record
from tvrestore.report.text import printable, setting_text
from tvrestore.settings import SPECS

# Scripts may index columns by position, so this order is frozen. New columns go at the end.
_FIXED = (
    *("input", "output", "error"),
    *("snr", "input_snr", "psnr", "ssim", "relative_error"),
    *("iterations", "converged", "objective", "seconds", "tiles"),
    *("sigma", "psf", "r", "normalize", "h1", "h2", "cross_channel", "boundary", "axes"),
    *("model", "mu", "mask", "color", "second_order", "nonnegative", "spacing", "reference"),
    *("solver", "beta", "rho", "tol", "max_iter", "arnoldi_steps", "precision"),
    *("findings", "warnings"),
    *("tone", "smooth", "refine", "repair", "margin"),
    *("saturation", "background", "noise", "outliers", "doubt"),
    *("psf_error", "blur_kind", "blur_width", "blur_height", "codes", "safeguard", "kept"),
)
_COLUMNS = (*_FIXED, *(n for n, spec in SPECS.items() if spec.serves("deblur") and n not in _FIXED))


def render_csv(records: Sequence[Record]) -> str:
    """Return a header and a row for each record."""
    text = io.StringIO()
    text.write(",".join(_COLUMNS) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for record in records:
        joined = {key: " ".join(record.get(key, ())) for key in ("findings", "warnings", "codes")}
        blur = {f"blur_{key}": value for key, value in record.get("blur", {}).items()}
        values = record.get("settings", {}) | record | joined | blur
        writer.writerow(_cell(values.get(column)) for column in _COLUMNS)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet runs a cell that starts like a formula, even in quotes.
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return setting_text(value) if isinstance(value, bool | list) else value
