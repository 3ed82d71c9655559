"""The background: the stored value of no light, which the result does not go below."""

import numpy as np

from tvrestore.estimate.camera.levels import is_sparse
from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import known
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_MOST_CHANNELS = 8


def choose_background(
    settings: Settings, survey: Survey, blur: BlurModel, *, grows: bool
) -> Estimate[float | None]:
    """Settle the level of no light. The noise points to it if it `grows` with the light."""
    peak = survey.info.peak
    if not isinstance(settings.background, str):
        is_count = abs(settings.background) >= 1
        return Estimate(settings.background / peak if is_count else settings.background)
    if settings.background == "none":
        return Estimate(None)
    # Under the zero boundary, or a kernel that dims, a level in the scene is no level in B.
    is_added = blur.boundary != "zero" and blur.is_local and abs(blur.gain() - 1) < 1e-3
    allowed = settings.may_choose("background") and (
        settings.nonnegative or settings.may_choose("nonnegative")
    )
    level = found_background(survey, grows=grows) if allowed and blur.is_local else None
    if level is not None:  # one plan serves a whole series, whose ground may fade or brighten
        level -= max(survey.levels.lowest - survey.info.lowest_in_series, 0)
    if level is None and allowed and is_hazy(blur) and survey.levels.lowest >= 0:
        level = 0.0  # the haze hides the camera's offset, but light is still never negative
    if level is None:
        return Estimate(None, {"background": "none"})
    if not is_added or (peak > 1 and abs(level) * peak < 1):
        level = min(level, 0.0) if peak == 1 or level * peak <= -1 else 0.0
    stored = float(f"{level * peak:.6g}")
    said = f"The picture lies on a background of {stored:.4g}, which the result doesn't go below."
    return Estimate(stored / peak, {"background": stored}, (said,))


def found_background(survey: Survey, *, grows: bool) -> float | None:
    """Return the level of no light, if the picture lies on one or its noise points to one."""
    values, growth = survey.cleaned_sample, survey.noise.growth
    if values.ndim == 3 and not survey.noise.jpeg_step and survey.stars:
        return survey.levels.sky(noise_level(values) or 0)
    if len(values) > _MOST_CHANNELS:  # a spectrum is dark where it absorbs, not for want of things
        return None
    if is_sparse(values):
        level = survey.levels.darkest
        is_black = level < 0 and np.nanquantile(values, 0.001) >= -4 * (noise_level(values) or 0)
        return 0.0 if is_black else level
    if grows and growth and growth.at_zero < 0:
        return max(min(-growth.at_zero / growth.gain, survey.levels.darkest), 0) or None
    return None


def check_floor(survey: Survey, blur: BlurModel, model: Model) -> Estimate[None]:
    """Warn if most of the picture lies below the level that the result is held above."""
    if not model.has_lower_bound or not blur.is_local or blur.psf_at().min() < 0:
        return Estimate(None)
    values, floor = known(survey.cleaned_sample), model.camera.background or 0.0
    noise = max(survey.noise_level, 1e-3 * np.abs(values).max())
    if np.median(values) > floor - 3 * noise or not values.any():
        return Estimate(None)
    remedy = "--no-nonnegative" if model.camera.background is None else "a lower --background"
    warning = (
        f"Most of the picture lies below {floor * survey.info.peak:.4g}, which the result "
        f"doesn't go below, so that part is lost. Give {remedy}."
    )
    return Estimate(None, warnings=(warning,))
