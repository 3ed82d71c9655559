"""The `--plot` picture: the images above; the kernel, the convergence and the figures below."""

import io
import warnings
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tvrestore.errors import SettingsError
from tvrestore.report.preview import Curve, Preview, View
from tvrestore.report.record import Record
from tvrestore.report.text import figures, printable, setting_text
from tvrestore.runtime.extras import missing_package_message

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".pdf", ".svg")
_INK, _MUTED, _RULE, _ACCENT = "#1c2330", "#5d6879", "#dfe3ea", "#1769d2"

# Sizes in pixels. The layout is fixed so that each sample covers a whole number of them.
_DPI, _MARGIN, _GAP, _HEADING, _FOOTER, _MIN_PANEL = 100, 28, 16, 104, 300, 400


def check_plot(suffix: str) -> None:
    """Raise if the plot could not be drawn, before any work is done."""
    if suffix.lower() not in _SUFFIXES:
        raise SettingsError(
            f"--plot cannot write {printable(suffix) or 'a file with no suffix'}. "
            f"End its name with one of {', '.join(_SUFFIXES)}."
        )
    if find_spec("matplotlib") is None:
        raise SettingsError(missing_package_message("--plot", "matplotlib"))


def render_plot(preview: Preview, record: Record, suffix: str) -> bytes:
    """Return the picture in the format that `suffix` names."""
    check_plot(suffix)
    from matplotlib import style

    file = io.BytesIO()
    rc_params = {"text.parse_math": False, "text.color": _INK, "font.size": 11}
    with style.context(["default", rc_params]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        _draw(preview, record).savefig(file, format=suffix.lower()[1:])
    return file.getvalue()


def _draw(preview: Preview, record: Record) -> "Figure":
    from matplotlib.figure import Figure

    shown = figures(record)
    views = {
        _titled("Before", shown.get("Input SNR")): preview.before,
        _titled("After", shown.get("SNR")): preview.after,
    }
    if preview.reference:
        views["Reference"] = preview.reference
    zoom = -(-_MIN_PANEL // max(preview.after.height, preview.after.width))
    panel_width = max(zoom * preview.after.width, _MIN_PANEL)
    panel_height = max(zoom * preview.after.height, 32)
    width = 2 * _MARGIN + len(views) * (panel_width + _GAP) - _GAP
    height = _HEADING + panel_height + _FOOTER
    figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI)

    def place(left: float, bottom: float, box_width: float, box_height: float) -> "Axes":
        return figure.add_axes(
            (left / width, bottom / height, box_width / width, box_height / height)
        )

    _draw_heading(place(_MARGIN, height - 64, width - 2 * _MARGIN, 44), record, preview.caption)
    for column, (title, view) in enumerate(views.items()):
        left = _MARGIN + column * (panel_width + _GAP)
        _draw_view(place(left, _FOOTER, panel_width, panel_height), view, title)

    left = _MARGIN
    if kernel := preview.kernel:
        _draw_view(place(left, 56, 190, 190), kernel, f"Kernel, {kernel.width}×{kernel.height}")
        left += 190 + _GAP
    curves = {"Relative change of X": preview.changes}
    if preview.objectives:
        curves["Objective"] = preview.objectives
    step = (width - _MARGIN - left) / len(curves)
    for column, (title, curve) in enumerate(curves.items()):
        _draw_curve(place(left + column * step + 72, 56, step - 72, 190), curve, title)
    return figure


def _titled(name: str, snr: str | None) -> str:
    return f"{name}, SNR {snr}" if snr else name


def _draw_heading(axes: "Axes", record: Record, caption: str) -> None:
    name = printable(record["input"] or "")
    details = [f"{key} {setting_text(record['settings'][key])}" for key in ("model", "mu")]
    details += [f"{key} {text}" for key, text in figures(record).items() if key in ("PSNR", "SSIM")]
    details.append("converged" if record["converged"] else "not converged")
    axes.text(0, 1, name if len(name) < 64 else f"…{name[-62:]}", size=14, weight="bold", va="top")
    axes.text(0, 0, "  ·  ".join(details), color=_MUTED, va="bottom")
    axes.figure.text(axes.get_position().x0, 0.008, caption, color=_MUTED, size=9, va="bottom")
    axes.set_axis_off()


def _draw_view(axes: "Axes", view: View, title: str) -> None:
    axes.imshow(view.pixels(), interpolation="none")
    axes.set_anchor("NW")
    axes.set_title(title, loc="left", size=12)
    axes.set_axis_off()


def _draw_curve(axes: "Axes", curve: Curve, title: str) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter

    axes.set_title(title, loc="left", size=12)
    if not curve:
        axes.text(0, 0.5, "Zero from the start.", color=_MUTED)
        axes.set_axis_off()
        return
    iterations, values = zip(*curve, strict=True)
    axes.plot(iterations, values, color=_ACCENT, linewidth=2, marker="o", markevery=[-1])
    if max(values) > 30 * min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.set_xlabel("iteration", color=_MUTED, size=9, loc="right", labelpad=2)
    axes.tick_params(which="both", length=0, labelcolor=_MUTED, labelsize=9)
    axes.grid(axis="y", color=_RULE)
    axes.spines[:].set_visible(False)
