"""Whether the learned stage follows the ADM, and what it is told of the picture."""

import math

import numpy as np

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

_TRAINED_NOISE = 6e-4, 0.15  # the least and the most that the network has seen, over the span
_JPEG_ERROR = 0.6  # of the white noise that would need the same weight
_CAUTION = 1.2  # on the noise: too low a level costs more than too high a one
_SMALLEST_SIDE = 32
_SAID = "A small trained network cleaned the result. For plain TV, add --no-refine."


def choose_refinement(
    settings: Settings, survey: Survey, blur: BlurModel, model: Model
) -> Estimate[Refinement | None]:
    """Decide on the learned stage, for a `model` that is settled but for `smooth`."""
    if not _may_refine(settings, survey, blur):
        return Estimate(None)
    even = known(model.camera.stabilize_variance(survey.cleaned_sample))
    span, noise = float(np.ptp(even)) if even.size else 0.0, _noise(survey, blur, model)
    if not settings.refine and not _TRAINED_NOISE[0] * span < noise < _TRAINED_NOISE[1] * span:
        return Estimate(None)
    noise *= _CAUTION * math.sqrt(settings.smooth)
    # Other noise is brought within the trained range by taking white to be elsewhere.
    relative = float(np.clip(noise / (span or noise), *_TRAINED_NOISE))
    refinement = Refinement(noise / relative, relative)
    return Estimate(refinement, {} if settings.refine else {"refine": True}, (_SAID,))


def _may_refine(settings: Settings, survey: Survey, blur: BlurModel) -> bool:
    """Say whether the stage was asked for, or else whether this is a photograph left to us."""
    if settings.refine and not blur.is_local:
        raise SettingsError(
            "refine needs a blur that is the same everywhere, which h1 and h2 need not be. "
            "Give sigma or psf, or drop --refine."
        )
    if settings.given("refine"):
        return settings.refine
    is_ours = settings.may_choose("refine") and settings.solver == "fast"
    return is_ours and blur.is_local and blur.mixing is None and _is_photograph(survey)


def _is_photograph(survey: Survey) -> bool:
    """Say whether the frame is like those that the network learned from."""
    channels, *sides = survey.frame.shape
    if len(sides) != 2 or channels not in (1, 3) or min(sides) < _SMALLEST_SIDE:
        return False
    has_impulses = survey.noise.salt_and_pepper or survey.noise.outliers
    return not (survey.info.instrument or has_impulses or survey.stars)


def _noise(survey: Survey, blur: BlurModel, model: Model) -> float:
    """Return the deviation of what H(X) cannot explain.

    The measured noise leaves out the kernel's error, for which mu was raised. So this lies midway
    between that noise and the one that mu would suit.
    """
    noise = model.camera.noise
    if model.fit == "l2":
        suited = math.sqrt(model.mu / Trials(survey.sample, blur).usual_weight(model, 1.0))
        noise = math.sqrt(noise * suited)
    share = _JPEG_ERROR if survey.noise.jpeg_step else _share_in_mean(survey.cleaned_sample)
    return max(share * noise, 1e-30)


def _share_in_mean(values: Array) -> float:
    """Return the share of the noise that stays in the mean of RGB: all, if it is gray."""
    if not is_rgb(values.shape):
        return 1.0
    each, mean = noise_level(values), noise_level(values.mean(axis=0))
    return float(np.clip(mean / each, 3**-0.5, 1)) if each and mean else 1.0
