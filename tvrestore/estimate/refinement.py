"""Whether the learned stage runs after the ADM, and the noise level that it is given."""

import math

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import SettingsError
from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, is_rgb, known
from tvrestore.learned.stage import Refinement
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_TRAINED_NOISE = 6e-4, 0.15  # the network's training range, as σ over the range of values
_JPEG_NOISE_SHARE = 0.6  # JPEG error over the white noise that needs the same μ; empirical
_NOISE_MARGIN = 1.2  # underestimating σ costs more than overestimating it; empirical


def choose_refinement(
    settings: Settings, survey: Survey, blur: BlurModel, model: Model
) -> Estimate[Refinement | None]:
    """Decide on the learned stage. `model` is final, except that mu excludes `smooth`."""
    if not _may_refine(settings, survey, blur):
        return Estimate(None)
    stabilized = known(model.camera.stabilize_variance(survey.cleaned_sample))
    span = float(np.ptp(stabilized)) if stabilized.size else 0.0
    noise = _effective_noise(survey, blur, model)
    is_in_training_range = _TRAINED_NOISE[0] * span < noise < _TRAINED_NOISE[1] * span
    if not settings.refine and not is_in_training_range:
        return Estimate(None)
    noise *= _NOISE_MARGIN * math.sqrt(settings.smooth)
    # Noise outside the training range is brought into it by rescaling the image.
    relative = float(np.clip(noise / (span or noise), *_TRAINED_NOISE))
    refinement = Refinement(span=noise / relative, noise=relative)
    chosen = {} if settings.refine else {"refine": True}
    return Estimate(refinement, chosen, (Diagnostic("refined"),))


def _may_refine(settings: Settings, survey: Survey, blur: BlurModel) -> bool:
    """Return `refine` if it was given, else whether this is an automatic run on a photograph."""
    if settings.refine and not blur.is_local:
        raise SettingsError(
            "refine needs a shift-invariant blur, which h1 and h2 need not be. "
            "Give sigma or psf, or drop --refine."
        )
    if settings.given("refine"):
        return settings.refine
    is_open = settings.may_choose("refine") and settings.solver == "fast"
    return is_open and blur.is_local and blur.mixing is None and survey.is_photograph


def _effective_noise(survey: Survey, blur: BlurModel, model: Model) -> float:
    """Return the standard deviation of the noise and the PSF error together.

    The measured noise excludes PSF error, for which μ was raised. So this is the geometric mean of
    the measured σ and the σ that μ implies.
    """
    noise = model.camera.noise
    if model.fit == "l2":
        implied = math.sqrt(model.mu / Trials(survey.sample, blur).nominal_weight(model, 1.0))
        noise = math.sqrt(noise * implied)
    ratio = (
        _JPEG_NOISE_SHARE
        if survey.noise.jpeg_step
        else _luminance_noise_ratio(survey.cleaned_sample)
    )
    return max(ratio * noise, 1e-30)


def _luminance_noise_ratio(values: Array) -> float:
    """Return σ of the RGB mean over σ of a channel: 1/√3 if independent, 1 if gray."""
    if not is_rgb(values.shape):
        return 1.0
    per_channel, of_mean = noise_level(values), noise_level(values.mean(axis=0))
    return float(np.clip(of_mean / per_channel, 3**-0.5, 1)) if per_channel and of_mean else 1.0
