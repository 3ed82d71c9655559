"""The tone curve: whether the blur acted on the stored values or on linear light.

The wrong choice costs 3 to 4 dB.
"""

from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.tone import Tone, encode
from tvrestore.runtime.limits import MAX_VALUE
from tvrestore.settings import Settings


def choose_tone(
    settings: Settings, survey: Survey, blur: BlurModel, fitted: Tone | None
) -> Estimate[Tone]:
    """Choose the tone curve: linear for a simulation, else the `fitted` one or the file's."""
    if settings.tone != "auto":
        _check_range(survey, settings.tone)
        return Estimate(settings.tone)
    linear, file_tone = Estimate[Tone]("linear", {"tone": "linear"}), survey.info.tone or "linear"
    if settings.is_simulated or not blur.is_local or not any(blur.radius):
        return linear
    if not settings.may_choose("tone"):
        warning = Diagnostic("tone_ignored", tone=file_tone)
        return replace(linear, warnings=(warning,) * (file_tone != "linear"))
    tone = fitted or file_tone
    if tone == file_tone == "linear":
        return linear
    if tone == file_tone:
        return Estimate(tone, {"tone": tone}, (Diagnostic("tone_from_file", tone=tone),))
    return Estimate(tone, {"tone": tone}, (Diagnostic("tone_estimated", tone=tone),))


def _check_range(survey: Survey, tone: Tone) -> None:
    """Refuse values that would overflow when linearised."""
    peak = np.nanmax(np.abs(survey.sample.values))
    if tone != "linear" and peak > encode(np.array(MAX_VALUE), tone):
        raise InputError(
            f"its values reach {peak:.3g}, but a tone curve expects white at 1. "
            "Rescale it, or give --tone linear."
        )
