"""One self-contained HTML page for a batch, with a before-and-after slider for each image."""

import base64
import html
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template

from tvrestore import __version__
from tvrestore.report.preview import Curve, Preview, View
from tvrestore.report.record import Record, is_unchanged
from tvrestore.report.text import figures, printable, setting_text
from tvrestore.settings import ALIASES

_OVERVIEW = ("Input SNR", "SNR", "SSIM", "Iterations", "Time")


def render_page(records: Sequence[Record], previews: Sequence[Preview | None]) -> str:
    """Return the page. `previews` has an entry for each record: None if there is none to show."""
    failed = sum("error" in record for record in records)
    others = {"unchanged": sum(map(is_unchanged, records)), "failed": failed}
    summary = f"{len(records) - sum(others.values())} restored"
    cards = [
        _card(number, record, preview)
        for number, (record, preview) in enumerate(zip(records, previews, strict=True), 1)
    ]
    return Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
        summary=summary + "".join(f", {n} {label}" for label, n in others.items() if n),
        overview=_overview(records) if len(records) > 1 else "",
        cards="\n".join(cards),
        version=__version__,
    )


def _text(value: str) -> str:
    """Escape a user's text. All of it passes through here."""
    return html.escape(printable(value))


def _badge(record: Record) -> str:
    if "error" in record:
        return '<span class="badge failed">failed</span>'
    if not record["converged"]:
        return '<span class="badge warning">not converged</span>'
    return '<span class="badge">converged</span>'


def _overview(records: Sequence[Record]) -> str:
    """List every input, failures first, each with a link to its card."""
    labels = [label for label in _OVERVIEW if any(label in figures(record) for record in records)]
    rows = []
    for number, record in sorted(enumerate(records, 1), key=lambda item: "error" not in item[1]):
        cells = "".join(f"<td>{figures(record).get(label, '')}</td>" for label in labels)
        link = f'<a href="#image-{number}">{_text(record["input"])}</a>'
        rows.append(f"<tr><th>{link}</th>{cells}<td>{_badge(record)}</td></tr>")
    head = "".join(f"<th>{label}</th>" for label in ("Input", *labels, "Result"))
    return f"<nav><table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table></nav>"


def _card(number: int, record: Record, preview: Preview | None) -> str:
    heading = f"<header><h2>{_text(record['input'])}</h2>{_badge(record)}</header>"
    if "error" in record:
        body = f'<p class="error">{_text(record["error"])}</p>'
    else:
        slider = _slider(preview) if preview else ""
        body = f'<div class="body">{slider}<div>{_details(record, preview)}</div></div>'
    return f'<article id="image-{number}">{heading}{body}</article>'


def _slider(preview: Preview) -> str:
    ratio = min(max(preview.after.width / preview.after.height, 0.25), 8)
    return (
        f'<figure><div class="slider" style="--ratio: {ratio:.5f}">'
        f"{_image(preview.after, 'after')}{_image(preview.before, 'before')}"
        '<input type="range" value="50" step="any" autocomplete="off" '
        'aria-label="Divide between before and after">'
        "<b>Before</b><b>After</b><i></i></div>"
        f"<figcaption>{preview.caption}</figcaption></figure>"
    )


def _image(view: View, name: str) -> str:
    source = f"data:{view.mime};base64,{base64.b64encode(view.data).decode()}"
    return f'<img class="{name}" alt="{name}" src="{source}">'


def _details(record: Record, preview: Preview | None) -> str:
    numbers = "".join(
        f"<div><dt>{label}</dt><dd>{text}</dd></div>" for label, text in figures(record).items()
    )
    return (
        f"<dl>{numbers}</dl>"
        + _message_list(record["warnings"], "warnings")
        + _message_list(record["findings"], "findings")
        + (_insets(preview) if preview else "")
        + _settings(record)
    )


def _message_list(messages: Iterable[str], kind: str) -> str:
    items = "".join(f"<li>{_text(message)}</li>" for message in messages)
    return items and f'<ul class="{kind}">{items}</ul>'


def _insets(preview: Preview) -> str:
    insets = []
    if kernel := preview.kernel:
        insets.append((_image(kernel, "kernel"), f"Kernel, {kernel.width}×{kernel.height}"))
    if len(changes := preview.changes) > 1:
        caption = f"Change per iteration, {changes[0][1]:.2g} to {changes[-1][1]:.2g}"
        insets.append((_sparkline(changes), caption))
    shown = "".join(
        f"<figure>{art}<figcaption>{text}</figcaption></figure>" for art, text in insets
    )
    return f'<div class="insets">{shown}</div>'


def _sparkline(curve: Curve) -> str:
    """Draw `curve` on a log scale, in a box of side 100."""
    first, last = curve[0][0], curve[-1][0]
    top, bottom = (pick(math.log(value) for _, value in curve) for pick in (max, min))
    points = " ".join(
        f"{100 * (iteration - first) / (last - first):.1f},"
        f"{100 * (top - math.log(value)) / (top - bottom or 1):.1f}"
        for iteration, value in curve
    )
    line = f'<polyline points="{points}"/>'
    return f'<svg viewBox="-4 -9 108 118" preserveAspectRatio="none">{line}</svg>'


def _settings(record: Record) -> str:
    rows = [
        (name, setting_text(value), record["sources"][name])
        for name, value in record["settings"].items()
        if value is not None and name not in ALIASES
    ]
    cells = "".join(
        f"<tr><th>{name}</th><td>{_text(value)}</td><td>{source}</td></tr>"
        for name, value, source in [*rows, ("output", record["output"], "")]
    )
    return f"<details><summary>Settings</summary><table>{cells}</table></details>"
