"""Whether the blur acted on the stored values or on light. The wrong one costs 3 to 4 dB."""

from dataclasses import replace

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.camera.levels import clipping_start
from tvrestore.estimate.camera.probe import Probe
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.kernels import separate
from tvrestore.forward.tone import Tone, encode
from tvrestore.runtime.limits import MAX_VALUE
from tvrestore.settings import Settings

_CLEAR_LEAD = 0.2  # as a share of the objective: one that no accident of the scene gives


def choose_tone(
    settings: Settings, survey: Survey, blur: BlurModel, probe: Probe | None, found_doubt: float
) -> Estimate[Tone]:
    """Go by the sidecar, then by the file, and ask the picture if those leave room for doubt."""
    if settings.tone != "auto":
        _check_range(survey, settings.tone)
        return Estimate(settings.tone)
    info, linear = survey.info, Estimate[Tone]("linear", {"tone": "linear"})
    stated = info.tone or "linear"
    if settings.is_simulated or not blur.is_local or not any(blur.radius):
        return linear
    if not settings.may_choose("tone"):
        warning = (
            "The file stores light through a tone curve, which a named model or mu ignores. "
            f"Give --tone {stated} for a camera's blur, or --tone linear for a simulated one."
        )
        return replace(linear, warnings=(warning,) * (stated != "linear"))
    is_from_camera = info.tone and info.jpeg_table is not None
    tone = stated
    if probe and not is_from_camera:
        tone = _shown_tone(survey, probe, stated, found_doubt)
    if tone == stated == "linear":
        return linear
    curve = "sRGB's curve" if tone == "srgb" else f"a gamma of {tone}"
    where = "the stored values" if tone == "linear" else f"light, stored through {curve}"
    reason = "as the file says" if tone == stated else "as the picture shows"
    return Estimate(tone, {"tone": tone}, (f"The blur acted on {where}, {reason}.",))


def _check_range(survey: Survey, tone: Tone) -> None:
    """Refuse values whose light would overflow."""
    peak = np.nanmax(np.abs(survey.sample.values))
    if tone != "linear" and peak > encode(np.array(MAX_VALUE), tone):
        raise InputError(
            f"its values reach {peak:.3g}, but a tone curve takes 1 for white. "
            "Rescale it, or give --tone linear."
        )


def _shown_tone(survey: Survey, probe: Probe, stated: Tone, found_doubt: float) -> Tone:
    """Restore a crop both ways. The tone that leaves less misfit and ringing wins."""
    curve = "srgb" if stated == "linear" else stated
    straight, curved = probe.under("linear"), probe.under(curve)
    # The error of a kernel always favours stored values. But a camera's highlights are blown
    # before its other processing, which smears their level.
    is_developed = probe.blown_share and clipping_start(survey.cleaned_sample) < 1
    if min(straight, curved).psf_error or (found_doubt and is_developed):
        return curve if is_developed else stated
    # Lamps cost more in light, where they are far brighter, so go by how their rims are met.
    if is_developed and curved.rim < (1 - _CLEAR_LEAD) * straight.rim:
        return curve
    lead = 1 - curved.cost / straight.cost
    if stated != "linear":
        needed = -_CLEAR_LEAD
    elif _is_soft(probe.trials.blur):
        needed = _CLEAR_LEAD
    else:  # noise favours the curve a little
        needed = max(probe.noise - 0.008, 0)
    return curve if lead > needed else "linear"


def _is_soft(blur: BlurModel) -> bool:
    """Say whether the blur is like a Gaussian, with no zeros for the wrong tone to fill in."""
    taps = separate(blur.psf_at()[0]) if blur.is_local else None
    return taps is not None and all(line.size > 2 and line[0] < line.max() / 3 for line in taps)
