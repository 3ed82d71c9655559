"""The background: the stored value of zero light (sky or camera offset), a lower bound on X."""

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.levels import is_sparse
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import known
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_MAX_CHANNELS = 8  # more channels are taken for a spectral cube; empirical


def choose_background(
    settings: Settings, survey: Survey, blur: BlurModel, *, has_gain: bool
) -> Estimate[float | None]:
    """Choose the background level. Signal-dependent noise can locate it, if `has_gain`."""
    peak = survey.info.peak
    if not isinstance(settings.background, str):
        is_count = abs(settings.background) >= 1
        return Estimate(settings.background / peak if is_count else settings.background)
    if settings.background == "none":
        return Estimate(None)
    # A constant scene stays the same constant in B only with unit gain and no zero boundary.
    preserves_level = blur.boundary != "zero" and blur.is_local and abs(blur.gain() - 1) < 1e-3
    allowed = settings.may_choose("background") and (
        settings.nonnegative or settings.may_choose("nonnegative")
    )
    level = estimate_background(survey, has_gain=has_gain) if allowed and blur.is_local else None
    if level is not None:  # a time series shares one plan, so use its darkest frame
        level -= max(survey.levels.lowest - survey.info.lowest_in_series, 0)
    if level is None and allowed and is_hazy(blur) and survey.levels.lowest >= 0:
        level = 0.0  # out-of-focus haze hides the offset, but light is still nonnegative
    if level is None:
        return Estimate(None, {"background": "none"})
    if not preserves_level or (peak > 1 and abs(level) * peak < 1):
        level = min(level, 0.0) if peak == 1 or level * peak <= -1 else 0.0
    stored = float(f"{level * peak:.6g}")
    finding = Diagnostic("background", level=stored)
    return Estimate(stored / peak, {"background": stored}, (finding,))


def estimate_background(survey: Survey, *, has_gain: bool) -> float | None:
    """Estimate the background, or return None if the image has none.

    It is the sky of a star field, the floor of a sparse image, or the value at which the noise
    level function extrapolates to zero variance.
    """
    values, level_function = survey.cleaned_sample, survey.noise.level_function
    if values.ndim == 3 and not survey.noise.jpeg_step and survey.stars:
        return survey.levels.sky(survey.noise_level)
    if len(values) > _MAX_CHANNELS:  # in a spectral cube, dark bands are absorption
        return None
    if is_sparse(values):
        level = survey.levels.lower_bound
        is_black = level < 0 and np.nanquantile(values, 0.001) >= -4 * survey.noise_level
        return 0.0 if is_black else level
    if has_gain and level_function and level_function.intercept < 0:
        return (
            max(min(-level_function.intercept / level_function.gain, survey.levels.lower_bound), 0)
            or None
        )
    return None


def check_lower_bound(survey: Survey, blur: BlurModel, model: Model) -> Estimate[None]:
    """Warn if most of the image is below the lower bound on X."""
    if not model.has_lower_bound or not blur.is_local or blur.psf_at().min() < 0:
        return Estimate(None)
    values, bound = known(survey.cleaned_sample), model.camera.background or 0.0
    noise = max(survey.noise_level, 1e-3 * np.abs(values).max())
    if np.median(values) > bound - 3 * noise or not values.any():
        return Estimate(None)
    if model.camera.background is None:
        return Estimate(None, warnings=(Diagnostic("mostly_negative"),))
    warning = Diagnostic("background_too_high", level=bound * survey.info.peak)
    return Estimate(None, warnings=(warning,))
