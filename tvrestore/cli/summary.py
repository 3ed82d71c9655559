"""The terminal's summary of a run: the blur, notable findings, the solve, and the next step."""

import math
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from tvrestore.diagnostic import Diagnostic
from tvrestore.io import default_layer
from tvrestore.pipeline.storing import record_path
from tvrestore.report import Record
from tvrestore.report.messages import describe, is_routine
from tvrestore.report.text import figures, setting_text
from tvrestore.runtime.pipes import is_pipe
from tvrestore.settings import SPECS

Rows: TypeAlias = dict[str, list[str]]
"""Lines of text under their labels."""

_ORIGINS = {"sidecar": " (from the sidecar)", "config": " (from the config)"}
_DIRECTIONS = ("in depth", "down", "across")
_PARAMETRIC = {"disk": "defocus, radius {}", "motion": "motion, {} pixels at {}°"}
_SHOWN_SEPARATELY = ("sigma", "psf", "h1", "h2", "model", "mu", "reference", "seed")
_ESTIMATED = {
    "soft": "soft blur",
    "defocus": "defocus",
    "motion": "motion blur",
    "shake": "camera shake",
    "stars": "PSF from point sources",
}
_NOT_DEBLURRED = {"none": "sharp", "unknown": "blur not measurable"}


def blur_rows(record: Record) -> Rows:
    """Summarise a run of `blur`."""
    noise, output = _changed_settings(record, "noise"), record["output"]
    advice = f"tvrestore deblur {shlex.quote(output)}"
    if is_pipe(Path(output)):
        advice = "Name the blur to deblur again, as a pipe has no sidecar."
    return {
        "Blur": [_blur(record)],
        "Noise": [", ".join([*noise, f"seed {record['settings']['seed']}"]) if noise else "none"],
        "Next": [advice],
    }


def deblur_rows(record: Record, findings: Sequence[Diagnostic]) -> Rows:
    """Summarise a run of `deblur`. Routine findings are left to the report."""
    sources, output = record["sources"], Path(record["output"])
    is_named = any(sources[name] not in ("default", "auto") for name in ("sigma", "psf", "h1"))
    notable = [finding for finding in findings if not is_routine(finding)]
    of_blur = [finding for finding in notable if finding.code.startswith("blur_")]
    blur = list(map(describe, of_blur))
    if record["blur"]["kind"] != "given":
        blur = blur or [_blur_in_brief(record)]
    elif is_named or not blur:
        blur.insert(0, _blur(record))
    return {
        "Blur": blur,
        "Found": [describe(finding) for finding in notable if finding not in of_blur],
        "Done": [_solve_summary(record)],
        "Score": [", ".join(scores)] if (scores := _scores(record)) else [],
        "Report": [] if is_pipe(output) else [str(record_path(output))],
        "Next": _advice(record),
    }


def in_brief(record: Record) -> str:
    """Summarise a run of `deblur` for its line in a batch."""
    return "; ".join([_blur_in_brief(record), *_scores(record)[:1], figures(record)["Time"]])


def _blur_in_brief(record: Record) -> str:
    blur = record["blur"]
    if blur["kind"] in _ESTIMATED:
        return f"{_ESTIMATED[blur['kind']]}, {blur['width']}×{blur['height']} px"
    words = _NOT_DEBLURRED.get(blur["kind"]) or _kind_of_blur(record["settings"])
    if _is_copied(record):
        return f"{words}, unchanged"
    return f"{words}, denoised" if blur["kind"] in _NOT_DEBLURRED else words


def _is_copied(record: Record) -> bool:
    """Return whether the input was left unchanged, so that its model and mu mean nothing."""
    return bool(record["iterations"] == 0)


def _blur(record: Record) -> str:
    settings, sources = record["settings"], record["sources"]
    kind = next(name for name in ("psf", "h1", "sigma") if settings[name] is not None)
    words = [_kind_of_blur(settings), *_changed_settings(record, "blur")]
    return ", ".join(words) + _ORIGINS.get(sources[kind], "")


def _kind_of_blur(settings: dict[str, Any]) -> str:
    sigma, psf = settings["sigma"], settings["psf"]
    if settings["h1"] is not None:
        return f"the matrices {_value_text(settings['h1'])} and {_value_text(settings['h2'])}"
    if psf is not None:
        name, _, numbers = psf.partition(":") if isinstance(psf, str) else ("", "", "")
        return (
            _PARAMETRIC[name].format(*numbers.split(","))
            if name in _PARAMETRIC
            else f"PSF {_value_text(psf)}"
        )
    if not isinstance(sigma, list):
        return f"Gaussian, sigma {sigma:g}" if sigma else "none"
    # Spelled out, since 1,5 may have been meant for one and a half.
    *first, last = map("{:g} {}".format, sigma, _DIRECTIONS[-len(sigma) :])
    return f"Gaussian with {len(sigma)} widths, sigma {', '.join(first)} and {last}"


def _solve_summary(record: Record) -> str:
    if _is_copied(record):
        return f"copied unchanged in {figures(record)['Time']}"
    settings, count = record["settings"], record["iterations"]
    action = "denoised" if record["blur"]["kind"] in _NOT_DEBLURRED else "restored"
    ending = "converged in" if record["converged"] else "not converged after"
    parts = f" in {record['tiles']} parts" if record["tiles"] > 1 else ""
    model = ", ".join(
        [
            settings["model"],
            f"mu {_value_text(settings['mu'])}",
            *_changed_settings(record, "model"),
        ]
    )
    return (
        f"{action}{parts} in {figures(record)['Time']} "
        f"({model}; {ending} {count} iteration{'s' * (count != 1)})"
    )


def _scores(record: Record) -> list[str]:
    if record["relative_error"] == 0:  # JSON has no infinity, so the record holds null
        record = record | {"snr": math.inf, "psnr": math.inf}
    scores = figures(record)
    if "SNR" in scores and "Input SNR" in scores:
        scores["SNR"] += f" (the input has {scores['Input SNR']})"
    return [f"{label} {scores[label]}" for label in ("SNR", "PSNR", "SSIM") if label in scores]


def _advice(record: Record) -> list[str]:
    sources = record["sources"]
    if record["settings"]["reference"] is not None or _is_copied(record):
        return []
    if sources["mu"] != "auto":
        return ["For SNR, PSNR and SSIM, give the true image with --reference FILE."]
    if sources["smooth"] == "default":
        return ["Add --smooth 2 for less grain, or --smooth 0.5 for more detail."]
    return []


def _changed_settings(record: Record, group: str) -> list[str]:
    """List the settings of a group that the user changed, except those shown separately."""
    settings, sources, defaults = record["settings"], record["sources"], default_layer().values
    names = (n for n, spec in SPECS.items() if spec.group == group and n not in _SHOWN_SEPARATELY)
    return [
        name if settings[name] is True else f"{name} {_value_text(settings[name])}"
        for name in names
        if sources[name] not in ("default", "auto", "file")
        and settings[name] not in (None, "none", defaults.get(name))
    ]


def _value_text(value: object) -> str:
    """Return a setting as text, with a file in the current folder by its short name."""
    if isinstance(value, list) and isinstance(value[0], str):
        return ", ".join(map(_value_text, value))
    if isinstance(value, str):
        with suppress(ValueError, OSError):
            value = str(Path(value).relative_to(Path.cwd()))
    return setting_text(value)
