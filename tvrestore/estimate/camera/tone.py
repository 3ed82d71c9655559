"""The tone curve: whether the blur acted on the stored values or on linear light.

The wrong choice costs 3 to 4 dB.
"""

from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.camera.levels import clipping_onset
from tvrestore.estimate.camera.probe import Probe
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.kernels import separate
from tvrestore.forward.tone import Tone, encode
from tvrestore.runtime.limits import MAX_VALUE
from tvrestore.settings import Settings

_DECISIVE_MARGIN = 0.2  # a relative improvement too large to be due to the scene; empirical


def choose_tone(
    settings: Settings, survey: Survey, blur: BlurModel, probe: Probe | None, blind_psf_error: float
) -> Estimate[Tone]:
    """Choose the tone curve: linear for a simulation, else from the file or a trial."""
    if settings.tone != "auto":
        _check_range(survey, settings.tone)
        return Estimate(settings.tone)
    info, linear = survey.info, Estimate[Tone]("linear", {"tone": "linear"})
    file_tone = info.tone or "linear"
    if settings.is_simulated or not blur.is_local or not any(blur.radius):
        return linear
    if not settings.may_choose("tone"):
        warning = Diagnostic("tone_ignored", tone=file_tone)
        return replace(linear, warnings=(warning,) * (file_tone != "linear"))
    is_from_camera = info.tone and info.jpeg_table is not None
    tone = file_tone
    if probe and not is_from_camera:
        tone = _estimate_tone(survey, probe, file_tone, blind_psf_error)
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


def _estimate_tone(survey: Survey, probe: Probe, file_tone: Tone, blind_psf_error: float) -> Tone:
    """Restore a crop with and without the curve, and choose the lower objective."""
    curve = "srgb" if file_tone == "linear" else file_tone
    as_linear, as_curve = probe.evaluate("linear"), probe.evaluate(curve)
    # PSF error biases the comparison towards linear. Then rely on the histogram: a camera's
    # processing follows its clipping, and spreads the clipped values below white.
    is_processed = probe.clipped_share and clipping_onset(survey.cleaned_sample) < 1
    if min(as_linear, as_curve).psf_error or (blind_psf_error and is_processed):
        return curve if is_processed else file_tone
    # Saturated highlights are far brighter in linear light and inflate the objective, so compare
    # the residual around them instead.
    if is_processed and as_curve.rim < (1 - _DECISIVE_MARGIN) * as_linear.rim:
        return curve
    improvement = 1 - as_curve.cost / as_linear.cost
    if file_tone != "linear":
        needed = -_DECISIVE_MARGIN
    elif _is_gaussian_like(probe.trials.blur):
        needed = _DECISIVE_MARGIN
    else:  # noise biases the comparison slightly towards the curve
        needed = max(probe.noise - 0.008, 0)
    return curve if improvement > needed else "linear"


def _is_gaussian_like(blur: BlurModel) -> bool:
    """Return whether the PSF is like a Gaussian, with no spectral zeros to reveal a wrong tone."""
    taps = separate(blur.psf_at()[0]) if blur.is_local else None
    return taps is not None and all(line.size > 2 and line[0] < line.max() / 3 for line in taps)
