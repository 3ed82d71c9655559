"""The record of one run: a dict of plain values, which every form of report is made from."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from tvrestore import __version__
from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.plan import Plan
from tvrestore.forward.kernels import extent
from tvrestore.report.messages import describe
from tvrestore.settings import ALIASES, Settings, plain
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
    kept: float | None,
    findings: Iterable[Diagnostic],
    warnings: Iterable[Diagnostic],
) -> Record:
    """Describe a restoration. `outcomes` has one entry for each tile of each time point."""
    used = settings.plain("deblur") | {name: plain(value) for name, value in plan.chosen.items()}
    if not isinstance(used["reference"], str):
        used["reference"] = None  # an array: as large as the image, and no part of the solution
    iterations = max(outcome.iterations for outcome in outcomes)
    converged = all(outcome.converged for outcome in outcomes)
    sources = {name: "auto" if name in plan.chosen else settings.sources[name] for name in used}
    if not converged:
        warnings = [*warnings, Diagnostic("not_converged", iterations=iterations)]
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
        "blur": _blur_field(plan),
        "kept": kept and round(kept, 3),
        "stars": plan.stars and {"count": plan.stars.count, "fwhm": np.round(plan.stars.fwhm, 3)},
        "findings": list(map(describe, findings)),
        **warning_fields(dict.fromkeys([*plan.warnings, *warnings])),
        "settings": _with_aliases(used),
        "sources": _with_aliases(sources),
    }
    return {key: _plain(value) for key, value in record.items()}


def warning_fields(warnings: Iterable[Diagnostic]) -> Record:
    """Return a record's `warnings` and their `codes`, in the same order."""
    warnings = list(warnings)
    codes = [warning.code for warning in warnings]
    return {"warnings": list(map(describe, warnings)), "codes": codes}


def is_unchanged(record: Record) -> bool:
    """Return whether the input was copied: it was sharp, or its PSF was not found."""
    return record.get("iterations") == 0


def failure_record(input: Name, message: str) -> Record:
    """Describe an input that could not be restored."""
    return {**_HEADER, "input": _plain(input), "output": None, "error": message}


def to_json(record: Record, indent: int | None = None) -> str:
    """Return strict JSON in ASCII, on one line unless `indent` is given."""
    return json.dumps(_plain(record), indent=indent)


def render_json(records: Sequence[Record]) -> str:
    """Return the records as one JSON array."""
    return json.dumps(_plain(records), indent=2) + "\n"


def _with_aliases(by_setting: dict[str, Any]) -> dict[str, Any]:
    return by_setting | {alias: by_setting[name] for alias, name in ALIASES.items()}


def _blur_field(plan: Plan) -> Record:
    """Return the blur's kind, and the width and height of its PSF in pixels."""
    kind, psf = plan.blur_kind, plan.blur.psf
    if kind == "none":
        return {"kind": kind, "width": 0, "height": 0}
    if kind == "unknown" or psf is None:
        return {"kind": kind, "width": None, "height": None}
    return {"kind": kind, "width": extent(psf, axis=-1), "height": extent(psf, axis=-2)}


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
