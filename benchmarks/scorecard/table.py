"""The scorecard's tables, in Markdown."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from .groups import GROUPS
from .records import Row

_PHOTOMETRY = {"flux": ".2f", "peak": ".2f", "ring": ".1f", "new_peaks": ".2f"}


def markdown(titles: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    rows = [titles, ["---"] * len(titles), *lines]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in rows)


def in_order(rows: Iterable[Row]) -> list[Row]:
    """Sort rows as the groups are listed. A stored run may have groups that are no longer there."""
    places = {name: place for place, name in enumerate(GROUPS)}
    return sorted(rows, key=lambda row: (places.get(row.group, len(places)), row.name))


def by_group(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Return the rows of each group, of all blurred cases, and of all.

    A case that was skipped, or that has no truth, is in none of them.
    """
    counted = [row for row in in_order(rows) if row.error or row.gain is not None]
    groups: dict[str, list[Row]] = {}
    for row in counted:
        groups.setdefault(row.group, []).append(row)
    totals = {"all blurred": [row for row in counted if not row.sharp], "all": counted}
    return groups | {name: members for name, members in totals.items() if members}


def mean_gain(rows: Iterable[Row]) -> str:
    gains = [row.gain for row in rows if row.gain is not None]
    return f"{fmean(gains):+.2f}" if gains else ""


def false_warnings(rows: Iterable[Row]) -> str:
    return _share([bool(row.warnings) for row in rows if row.needs_no_warning])


def summary(rows: Iterable[Row]) -> str:
    titles = "Group", "Cases", "Failed", "Mean gain", "Worst case", "Harmed", "Harmed, no warning"
    lines = (_summary_line(name, members) for name, members in by_group(rows).items())
    return markdown((*titles, "False warnings", "CPU s"), lines)


def references(rows: Iterable[Row]) -> str:
    """Tabulate the cases that have another method's result beside them."""
    lines = [
        (
            row.name,
            "published" if row.group.startswith("kohler") else "Richardson-Lucy",
            *(f"{psnr:.2f}" for psnr in (row.before, row.after, row.reference)),
            f"{row.after - row.reference:+.2f}",
        )
        for row in in_order(rows)
        if row.reference is not None
    ]
    titles = "Case", "Reference", "Input", "Result", "Reference's result", "Lead"
    return markdown(titles, lines) if lines else ""


def stars(rows: Iterable[Row]) -> str:
    """Tabulate the photometry of star fields, with Richardson-Lucy's in brackets."""

    def cell(row: Row, key: str) -> str:
        ours, theirs, style = (
            row.photometry[key],
            row.reference_photometry.get(key),
            _PHOTOMETRY[key],
        )
        return f"{ours:{style}}" + ("" if theirs is None else f" ({theirs:{style}})")

    lines = [
        (row.name, *(cell(row, key) for key in _PHOTOMETRY), len(row.warnings))
        for row in in_order(rows)
        if row.photometry
    ]
    titles = "Stars (Richardson-Lucy)", "Flux", "Peak", "Deepest ring, σ", "New peaks", "Warnings"
    return markdown(titles, lines) if lines else ""


def report(rows: Sequence[Row]) -> str:
    """Return all the tables, and a line for each case that they do not fully describe."""
    others = (
        row
        for row in in_order(rows)
        if row.mean_error is not None or (row.gain is None and not row.photometry)
    )
    notes = "\n".join(f"{row.name}: {row.outcome}" for row in others)
    return "\n\n".join(filter(None, (summary(rows), references(rows), stars(rows), notes)))


def _summary_line(name: str, rows: list[Row]) -> tuple[object, ...]:
    scored = [row for row in rows if row.gain is not None]
    worst = min(scored, key=lambda row: row.rank, default=None)
    return (
        name,
        len(rows),
        len(rows) - len(scored),
        mean_gain(scored),
        f"{worst.name.removeprefix(f'{name}/')} {worst.gain:+.2f}" if worst else "",
        _share([row.harmed for row in scored]),
        _share([row.harmed and not row.warnings for row in scored]),
        false_warnings(scored),
        f"{sum(row.seconds for row in rows):.0f}",
    )


def _share(flags: Sequence[bool]) -> str:
    count = sum(flags)
    percent = f" ({count / len(flags):.0%})" if count else ""
    return f"{count}/{len(flags)}{percent}" if flags else ""
