"""The page of pictures, worst first."""

from html import escape
from pathlib import Path
from urllib.parse import quote

from . import table
from .records import Row, Run

PICTURES = "input", "result", "truth", "reference"
KERNELS = "kernel", "true_kernel"
_STYLE = """
body { font: 15px system-ui, sans-serif; margin: 1.5em }
h2 { font-size: 1.05em; margin: 2em 0 0.3em }
p, ul { margin: 0.3em 0 }
figure { display: inline-block; margin: 0 6px 6px 0; vertical-align: top }
img { max-width: 26vw }
img.kernel { width: 140px; image-rendering: pixelated }
.bad { color: #b00020 }
"""


def write_page(run: Run, out: Path) -> Path:
    """Write index.html, which links to the pictures in the cases' folders."""
    rows = sorted(run.rows.values(), key=lambda row: row.rank)
    title, path = escape(run.title), out / "index.html"
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1><pre>{escape(table.report(rows))}</pre>",
        *(_section(row, out) for row in rows if not row.skipped),
    ]
    path.write_text("\n".join(parts), encoding="utf-8")
    return path


def _section(row: Row, out: Path) -> str:
    style = ' class="bad"' if row.error or row.harmed else ""
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in row.warnings)
    figures = (
        _figure(row, name)
        for name in PICTURES + KERNELS
        if (out / row.name / f"{name}.png").exists()
    )
    return (
        f"<h2{style}>{escape(row.name)}: {escape(row.outcome)}</h2>"
        f"<p>{escape(row.description)}</p><ul>{warnings}</ul>{''.join(figures)}"
    )


def _figure(row: Row, name: str) -> str:
    address, caption = quote(f"{row.name}/{name}.png"), name.replace("_", " ")
    style = ' class="kernel"' if name in KERNELS else ""
    image = f'<img{style} src="{address}" alt="{caption}" loading="lazy">'
    return f'<figure><a href="{address}">{image}</a><figcaption>{caption}</figcaption></figure>'
