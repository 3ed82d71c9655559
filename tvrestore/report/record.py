"""The record of one run: a dict of plain values, which every form of report is made from."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from tvrestore import __version__
from tvrestore.estimate.plan import Plan
from tvrestore.report.messages import describe
from tvrestore.settings import Settings, plain
from tvrestore.solver.adm import Outcome

Record: TypeAlias = dict[str, Any]
Name: TypeAlias = str | os.PathLike[str] | None

_HEADER = {"format": 1, "version": __version__}


def make_record(
    *,
    input: Name,
    output: Name,
    settings: Settings,
    plan: Plan,
    outcomes: Sequence[Outcome],
    seconds: float,
    scores: Mapping[str, float] | None,
    input_snr: float | None,
    warnings: Iterable[str],
) -> Record:
    """Describe a restoration. `outcomes` has one entry for each tile of each time point."""
    used = settings.plain("deblur") | {name: plain(value) for name, value in plan.chosen.items()}
    if not isinstance(used["reference"], str):
        used["reference"] = None  # an array: as large as the image, and no part of the solution
    iterations = max(outcome.iterations for outcome in outcomes)
    converged = all(outcome.converged for outcome in outcomes)
    warnings = [*plan.warnings, *warnings]
    if not converged:
        warnings.append(
            f"The solver stopped at iteration {iterations} without converging. "
            "Raise --max-iter, or loosen --tol."
        )
    scores = scores or {}
    record = {
        **_HEADER,
        "input": input,
        "output": output,
        "folder": output and Path(output).absolute().parent,
        "snr": scores.get("snr"),
        "input_snr": input_snr,
        **{name: scores.get(name) for name in ("psnr", "ssim", "relative_error")},
        "iterations": iterations,
        "converged": converged,
        "objective": sum(outcome.objective for outcome in outcomes),
        "seconds": seconds,
        "tiles": len(outcomes),
        "stars": plan.stars and {"count": plan.stars.count, "fwhm": np.round(plan.stars.fwhm, 3)},
        "findings": list(map(describe, plan.findings)),
        "warnings": list(map(describe, dict.fromkeys(warnings))),
        "codes": [getattr(warning, "code", "") for warning in dict.fromkeys(warnings)],
        "settings": used,
        "sources": {
            name: "auto" if name in plan.chosen else settings.sources[name] for name in used
        },
    }
    return {key: _plain(value) for key, value in record.items()}


def failure_record(input: Name, message: str) -> Record:
    """Describe an input that could not be restored."""
    return {**_HEADER, "input": _plain(input), "output": None, "error": message}


def to_json(record: Record, indent: int | None = None) -> str:
    """Return strict JSON in ASCII, on one line unless `indent` is given."""
    return json.dumps(_plain(record), indent=indent)


def render_json(records: Sequence[Record]) -> str:
    """Return the records as one JSON array."""
    return json.dumps(_plain(records), indent=2) + "\n"


def _plain(value: Any) -> Any:
    """Return `value` in JSON's types, with null for a number that isn't finite."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
