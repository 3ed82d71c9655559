"""The background: the stored value of no light, which the result does not go below."""

import numpy as np

from tvrestore.estimate.camera.levels import is_sparse
from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.result import Choice
from tvrestore.estimate.survey import Findings
from tvrestore.forward.blur import Blur
from tvrestore.imageops.arrays import known
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_MOST_CHANNELS = 8


def choose_background(
    settings: Settings, findings: Findings, blur: Blur, *, grows: bool
) -> Choice[float | None]:
    """Settle the level of no light. The noise points to it if it `grows` with the light."""
    peak = findings.facts.peak
    if not isinstance(settings.background, str):
        is_count = abs(settings.background) >= 1
        return Choice(settings.background / peak if is_count else settings.background)
    if settings.background == "none":
        return Choice(None)
    # Under the zero boundary, or a kernel that dims, a level in the scene is no level in B.
    is_added = blur.boundary != "zero" and not blur.factors and abs(blur.gain() - 1) < 1e-3
    allowed = settings.is_automatic and (settings.nonnegative or not settings.given("nonnegative"))
    level = found_background(findings, grows=grows) if allowed and not blur.factors else None
    if level is not None:  # one plan serves a whole series, whose ground may fade or brighten
        level -= max(findings.levels.lowest - findings.facts.lowest_in_series, 0)
    if level is None and allowed and is_hazy(blur) and findings.levels.lowest >= 0:
        level = 0.0  # the haze hides the camera's offset, but light is still never negative
    if level is None:
        return Choice(None, {"background": "none"})
    if not is_added or (peak > 1 and abs(level) * peak < 1):
        level = min(level, 0.0) if peak == 1 or level * peak <= -1 else 0.0
    stored = float(f"{level * peak:.6g}")
    said = f"The picture lies on a background of {stored:.4g}, which the result doesn't go below."
    return Choice(stored / peak, {"background": stored}, (said,))


def found_background(findings: Findings, *, grows: bool) -> float | None:
    """Return the level of no light, if the picture lies on one or its noise points to one."""
    values, growth = findings.cleaned_survey, findings.noise.growth
    if values.ndim == 3 and not findings.noise.jpeg_step and findings.stars:
        return findings.levels.sky(noise_level(values) or 0)
    if len(values) > _MOST_CHANNELS:  # a spectrum is dark where it absorbs, not for want of things
        return None
    if is_sparse(values):
        level = findings.levels.darkest
        is_black = level < 0 and np.nanquantile(values, 0.001) >= -4 * (noise_level(values) or 0)
        return 0.0 if is_black else level
    if grows and growth and growth.at_zero < 0:
        return max(min(-growth.at_zero / growth.gain, findings.levels.darkest), 0) or None
    return None


def check_floor(findings: Findings, blur: Blur, model: Model) -> Choice[None]:
    """Warn if most of the picture lies below the level that the result is held above."""
    if not model.has_floor or blur.kernel is None or blur.kernel.min() < 0:
        return Choice(None)
    values, floor = known(findings.cleaned_survey), model.capture.background or 0.0
    noise = max(findings.noise_level, 1e-3 * np.abs(values).max())
    if np.median(values) > floor - 3 * noise or not values.any():
        return Choice(None)
    remedy = "--no-nonnegative" if model.capture.background is None else "a lower --background"
    warning = (
        f"Most of the picture lies below {floor * findings.facts.peak:.4g}, which the result "
        f"doesn't go below, so that part is lost. Give {remedy}."
    )
    return Choice(None, warnings=(warning,))
