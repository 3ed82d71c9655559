"""The scorecard's commands."""

import json
from pathlib import Path
from typing import Any

import click

from . import comparison, groups, product, table
from .page import write_page
from .records import Run
from .running import run_cases
from .sheet import contact_sheet

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


class _Command(click.Command):
    """Lets one --only or --option take several values, as in `--only lai levin`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        expanded, flag = [], None
        for word in args:
            if word.startswith("-"):
                flag = word if word in ("--only", "--option") else None
            elif flag and expanded[-1] != flag:
                expanded.append(flag)
            expanded.append(word)
        return super().parse_args(ctx, expanded)


@click.group()
def main() -> None:
    """Score the fully automatic product on real pairs and on simulations."""


@main.command(cls=_Command)
@click.argument("data", type=_FOLDER)
@click.option("--set", "size", type=click.Choice(["quick", "full"]), default="quick")
@click.option("--seed", type=click.IntRange(0), default=0, help="Draws simulations and crops.")
@click.option("--only", multiple=True, metavar="GLOB...", help="Groups, or GROUP/CASE names.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Worker processes. [default: 1]")
@click.option("--product", "source", metavar="FOLDER|COMMIT", help="[default: what Python imports]")
@click.option("--option", "options", multiple=True, metavar="NAME=VALUE...", help="More settings.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
def run(
    data: Path,
    size: str,
    seed: int,
    only: tuple[str, ...],
    jobs: int,
    source: str | None,
    options: tuple[str, ...],
    out: Path,
) -> None:
    """Run a set of cases from the folder DATA. The same command resumes an interrupted run."""
    entries = list(groups.entries(data.resolve(), size == "quick", seed))
    for pattern in only:
        if not any(groups.matches(entry.name, [pattern]) for entry in entries):
            raise click.UsageError(f"No case matches {pattern}. Groups: {', '.join(groups.GROUPS)}")
    found = {entry.name.partition("/")[0] for entry in entries}
    if not only and (empty := [name for name in groups.GROUPS if name not in found]):
        click.echo(f"{data} has no files for: {', '.join(empty)}", err=True)
    settings = dict(map(_setting, options))
    package = product.locate(source, out)
    setup = {
        "set": size,
        "seed": seed,
        "options": settings,
        "product": f"{source or package} ({product.fingerprint(package)})",
    }
    out.mkdir(parents=True, exist_ok=True)
    chosen = [entry for entry in entries if groups.matches(entry.name, only or ["*"])]
    done = run_cases(chosen, setup, package, jobs, out.resolve())
    click.echo(f"{done.title}\n\n{table.report(list(done.rows.values()))}")
    click.echo(f"\nPictures: {write_page(done, out)}", err=True)


@main.command()
@click.argument("folder", type=_FOLDER)
@click.argument("patterns", nargs=-1)
@click.option("--cases", is_flag=True, help="List each case too, worst first.")
def show(folder: Path, patterns: tuple[str, ...], cases: bool) -> None:
    """Print a stored run's tables, for all cases or for those that match PATTERNS."""
    done = _load(folder)
    rows = [row for row in done.rows.values() if groups.matches(row.name, patterns or ["*"])]
    click.echo(f"{done.title}\n\n{table.report(rows)}")
    if cases:
        click.echo()
        for row in sorted(rows, key=lambda row: row.rank):
            click.echo(f"{row.name}: {row.outcome}")


@main.command()
@click.argument("run_a", type=_FOLDER)
@click.argument("run_b", type=_FOLDER)
def compare(run_a: Path, run_b: Path) -> None:
    """Compare two runs of one set and seed, by group and by case."""
    a, b = _load(run_a), _load(run_b)
    if any(a.setup[key] != b.setup[key] for key in ("set", "seed")):
        raise click.UsageError("The runs differ in their set or seed, and so in their cases.")
    click.echo(comparison.compare(a, b))


@main.command()
@click.argument("folder", type=_FOLDER)
@click.argument("patterns", nargs=-1)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True)
@click.option("--worst", type=click.IntRange(1), help="Draw only this many cases.")
@click.option(
    "--side", type=click.IntRange(32), default=512, help="Largest picture. [default: 512]"
)
def sheet(folder: Path, patterns: tuple[str, ...], out: Path, worst: int | None, side: int) -> None:
    """Draw the cases that match PATTERNS in one PNG, worst first."""
    rows = [
        row for row in _load(folder).rows.values() if groups.matches(row.name, patterns or ["*"])
    ]
    if not rows:
        raise click.UsageError(f"No case in {folder} matches.")
    contact_sheet(sorted(rows, key=lambda row: row.rank)[:worst], folder, side).save(out, "PNG")


def _load(folder: Path) -> Run:
    if not (folder / "scores.json").exists():
        raise click.UsageError(f"{folder} has no scores.json. Name the --out folder of a run.")
    return Run.load(folder)


def _setting(option: str) -> tuple[str, Any]:
    """Parse NAME=VALUE, where the value is JSON or else plain text."""
    name, equals, text = option.partition("=")
    if not equals:
        raise click.UsageError(f"--option takes NAME=VALUE, not {option}.")
    name = name.replace("-", "_")
    try:
        return name, json.loads(text)
    except json.JSONDecodeError:
        return name, text
