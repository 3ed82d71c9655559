"""A record's values as text, shared by the terminal, the CSV, the plot and the HTML page."""

import re
from typing import Any

from tvrestore.report.record import Record

# Control characters, bidirectional marks, and the surrogates for undecodable bytes in names.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

_FIGURES = {
    "input_snr": ("Input SNR", "{:.2f} dB"),
    "snr": ("SNR", "{:.2f} dB"),
    "psnr": ("PSNR", "{:.2f} dB"),
    "ssim": ("SSIM", "{:.3f}"),
    "relative_error": ("Relative error", "{:.3g}"),
    "iterations": ("Iterations", "{}"),
    "seconds": ("Time", "{:.2f} s"),
}


def printable(text: str) -> str:
    """Return `text` with each character that cannot be shown spelled as its escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def figures(record: Record) -> dict[str, str]:
    """Return the figures that `record` has, by their labels."""
    return {
        label: form.format(record[key])
        for key, (label, form) in _FIGURES.items()
        if record.get(key) is not None
    }


def setting_text(value: Any) -> str:
    """Return a setting much as it would be typed, with a matrix reduced to its size."""
    if isinstance(value, list) and isinstance(value[0], list):
        return f"{len(value[0])}×{len(value)} array"
    if isinstance(value, list):
        return ",".join(map(setting_text, value))
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
