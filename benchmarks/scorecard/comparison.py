"""Two runs side by side, over the cases that both have."""

from statistics import fmean

from .records import Row, Run
from .table import by_group, false_warnings, markdown, mean_gain

_LEAST_CHANGE = 0.005  # in dB; anything smaller would print as 0.00


def changes(a: Run, b: Run) -> list[tuple[Row, Row]]:
    """Return the cases whose outcome differs: new or mended failures, then the largest changes."""

    def size(pair: tuple[Row, Row]) -> float:
        old, new = pair
        if bool(old.error) != bool(new.error):
            return float("inf")
        return 0.0 if None in (old.gain, new.gain) else abs(new.gain - old.gain)

    pairs = ((a.rows[name], b.rows[name]) for name in _shared(a, b))
    differing = (p for p in pairs if size(p) >= _LEAST_CHANGE or _state(p[0]) != _state(p[1]))
    return sorted(differing, key=size, reverse=True)


def compare(a: Run, b: Run) -> str:
    """Return a table of the groups and one of the cases, each with the largest change first."""
    shared, changed = _shared(a, b), changes(a, b)
    lines = []
    for name, old in by_group(a.rows[name] for name in shared).items():
        new = [b.rows[row.name] for row in old]
        both = [(x, y) for x, y in zip(old, new, strict=True) if None not in (x.gain, y.gain)]
        change = fmean(y.gain - x.gain for x, y in both) if both else 0.0
        means = (mean_gain(pair[side] for pair in both) for side in (0, 1))
        counts = (f"{x} to {y}" for x, y in zip(_counts(old), _counts(new), strict=True))
        order = name.startswith("all"), 0 if name.startswith("all") else -abs(change)
        lines.append((order, (name, len(old), *means, f"{change:+.2f}", *counts)))
    titles = "Failed", "Harmed", "Harmed, no warning", "False warnings", "CPU s"
    groups = markdown(
        ("Group", "Cases", "Gain A", "Gain B", "Change", *titles),
        (cells for _, cells in sorted(lines, key=lambda line: line[0])),
    )
    cases = markdown(("Case", "Change", "A", "B"), (_case_line(*pair) for pair in changed))
    alone = len(a.rows.keys() | b.rows.keys()) - len(shared)
    footer = f"{len(shared) - len(changed)} cases are alike. {alone} were not run in both."
    return "\n\n".join([f"A: {a.title}\nB: {b.title}", groups, *[cases] * bool(changed), footer])


def _shared(a: Run, b: Run) -> list[str]:
    both = (name for name in a.rows if name in b.rows)
    return [name for name in both if not a.rows[name].skipped and not b.rows[name].skipped]


def _state(row: Row) -> tuple[bool, int]:
    return row.harmed, len(row.warnings)


def _counts(rows: list[Row]) -> tuple[object, ...]:
    return (
        sum(bool(row.error) for row in rows),
        sum(row.harmed for row in rows),
        sum(row.harmed and not row.warnings for row in rows),
        false_warnings(rows).partition(" ")[0] or "0/0",
        round(sum(row.seconds for row in rows)),
    )


def _case_line(old: Row, new: Row) -> tuple[str, ...]:
    change = "" if None in (old.gain, new.gain) else f"{new.gain - old.gain:+.2f}"
    return old.name, change, old.outcome, new.outcome
