"""Whether the safeguard checks the result, and what it needs to know."""

from dataclasses import dataclass

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import SettingsError
from tvrestore.estimate.appearance import DisplayRange
from tvrestore.estimate.overlays import Overlays
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.settings import Settings


@dataclass(frozen=True, eq=False)
class Guard:
    """The safeguard's part of a plan."""

    display: DisplayRange | None
    """Black and white of a photograph. Other frames are checked by their residual alone."""
    overlays: Overlays | None
    fill_values: tuple[float, ...]


def choose_guard(settings: Settings, survey: Survey) -> Estimate[Guard | None]:
    """Return the safeguard's plan, and report what the survey left out for it."""
    if settings.safeguard and not settings.allows_safeguard:
        raise SettingsError(
            "the safeguard compares the result with the input, so the blur must keep the size, "
            "the colours and the brightness. Drop --safeguard."
        )
    if not settings.is_guarded:
        return Estimate(None)
    guard = Guard(
        survey.display if survey.is_photograph else None, survey.overlays, survey.fill_values
    )
    findings: tuple[Diagnostic, ...] = ()
    if survey.overlays:
        findings = (Diagnostic("overlays", share=survey.overlays.share),)
    warnings: tuple[Diagnostic, ...] = ()
    for value in survey.fill_values:  # a high one is a hot pixel, and a low one marks missing data
        if value > np.nanmax(survey.sample.values):
            findings += (Diagnostic("extreme_value", level=value * survey.info.peak),)
        else:
            warnings += (Diagnostic("fill_value", level=value * survey.info.peak),)
    return Estimate(guard, {} if settings.safeguard else {"safeguard": True}, findings, warnings)
