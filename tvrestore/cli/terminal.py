"""What the commands print: results on standard output, and all else on standard error."""

import itertools
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import click

from tvrestore.batch import Verdict
from tvrestore.report import Record, to_json
from tvrestore.report.text import figures, printable, setting_text
from tvrestore.settings import SPECS, Command

_BLUR = [name for name, spec in SPECS.items() if spec.group == "blur" and name != "axes"]
_MODEL = ["model", "mu", "mask", "color", "second_order", "nonnegative"]
_NOISE = ["saltpepper", "gaussian", "poisson"]
_ORIGINS = {"auto": "chosen", "sidecar": "from the sidecar", "config": "from the config"}
_NAMES_SHOWN = 3


@dataclass
class Tally:
    """The counts of a batch, and its failures."""

    done: int = 0
    skipped: int = 0
    failed: list[Verdict] = field(default_factory=list)

    def add(self, result: Verdict) -> None:
        """Count `result`."""
        if result.error:
            self.failed.append(result)
        elif result.record.get("skipped"):
            self.skipped += 1
        else:
            self.done += 1


def complain(kind: str, message: str) -> None:
    """Print an Error, a Warning or a Note."""
    label = click.style(f"{kind}:", fg={"Error": "red", "Warning": "yellow"}.get(kind), bold=True)
    click.echo(f"{label} {printable(message)}", err=True)


def print_faults(result: Verdict, *, named: bool, told: set[str]) -> None:
    """Print the error of `result`, or its warnings not yet `told`; with `named`, say whose."""
    record, name = result.record, str(result.source)
    if result.error:
        complain(
            "Error", record["error"] if name in record["error"] else f"{name}: {record['error']}"
        )
    elif not record.get("skipped"):
        for warning in (warning for warning in record["warnings"] if warning not in told):
            complain("Warning", f"{name}: {warning}" if named else warning)


def print_result(record: Record, command: Command, *, brief: bool) -> None:
    """Print the report of one input, or with `brief`, one line of it."""
    heading = printable(f"{record['input']} → {record['output']}")
    if record.get("skipped"):
        click.echo(f"{heading}  exists, skipped")
    elif brief:
        click.echo(heading if command == "blur" else f"{heading}  {_in_brief(record)}")
    else:
        click.secho(heading, bold=True)
        _print_rows(_blur_rows(record) if command == "blur" else _deblur_rows(record))
        for sentence in _advice(record, command):
            click.echo(f"  {printable(sentence)}")


def print_scores(record: Record, *, json: bool) -> None:
    """Print the scores that `compare` found."""
    if json:
        click.echo(to_json(record))
    else:
        _print_rows(figures(record), indent="")


def print_summary(tally: Tally, command: Command, *, quiet: bool) -> None:
    """Sum up a batch, naming each input that failed."""
    verb = "blurred" if command == "blur" else "restored"
    summary = f"{tally.done} {verb}" + (f", {tally.skipped} skipped" if tally.skipped else "")
    if tally.failed:
        names = "".join(f"\n  {printable(str(result.source))}" for result in tally.failed)
        click.echo(f"{summary}, {len(tally.failed)} failed:{names}", err=True)
    elif not quiet:
        click.echo(f"{summary}.", err=True)


def note_left_out(paths: Sequence[Path]) -> None:
    """Say which images were found but are not taken as inputs."""
    names = ", ".join(map(str, paths[:_NAMES_SHOWN]))
    more = f" and {len(paths) - _NAMES_SHOWN} more" if len(paths) > _NAMES_SHOWN else ""
    complain("Note", f"left out as earlier outputs, references, masks or PSFs: {names}{more}.")


def _print_rows(rows: Mapping[str, str], indent: str = "  ") -> None:
    for label, text in rows.items():
        click.echo(f"{indent}{click.style(f'{label:<15}', dim=True)} {text}")


def _blur_rows(record: Record) -> dict[str, str]:
    noise = _settings_text(record, _NOISE)
    return {
        "Blur": _settings_text(record, _BLUR),
        "Noise": f"{noise}, seed {record['settings']['seed']}" if noise else "none",
        "Reference": printable(record["reference"]),
    }


def _deblur_rows(record: Record) -> dict[str, str]:
    ending = "converged in" if record["converged"] else "not converged after"
    tiles = f" ({record['tiles']} parts)" if record["tiles"] > 1 else ""
    rows = {
        "Blur": _settings_text(record, _BLUR),
        "Model": _settings_text(record, _MODEL).removeprefix("model "),
        "Solver": f"{ending} {record['iterations']} iterations{tiles}, {record['seconds']:.2f} s",
    }
    if record["relative_error"] == 0:  # JSON has no infinity, so the record holds null
        record = record | {"snr": math.inf, "psnr": math.inf}
    scores = figures(record)
    return rows | {label: scores[label] for label in scores if label not in ("Iterations", "Time")}


def _settings_text(record: Record, names: Sequence[str]) -> str:
    """List the settings that are in effect, and after each run of them, where they came from."""
    settings, sources = record["settings"], record["sources"]
    plain = {"normalize": True, "color": "independent"}
    shown = [
        name
        for name in names
        if settings[name] not in (None, plain.get(name, 0))
        or (name, settings[name]) == ("sigma", 0)
    ]
    runs = []
    for origin, run in itertools.groupby(shown, lambda name: _ORIGINS.get(sources[name])):
        text = ", ".join(f"{name} {setting_text(settings[name])}" for name in run)
        runs.append(f"{text} ({origin})" if origin else text)
    return ", ".join(runs)


def _advice(record: Record, command: Command) -> list[str]:
    if command == "blur":
        return [f"Restore it with: tvrestore deblur {shlex.quote(record['output'])}"]
    unscored = ["For SNR, PSNR and SSIM, give the true image with --reference FILE."]
    return [*record["findings"], *(unscored if record["settings"]["reference"] is None else [])]


def _in_brief(record: Record) -> str:
    scores = figures(record)
    parts = [f"{record['settings']['model']}, mu {setting_text(record['settings']['mu'])}"]
    if "SNR" in scores:
        before = f" from {scores['Input SNR']}" if "Input SNR" in scores else ""
        parts.append(f"SNR {scores['SNR']}{before}")
    return ", ".join([*parts, f"{record['iterations']} iterations", scores["Time"]])
