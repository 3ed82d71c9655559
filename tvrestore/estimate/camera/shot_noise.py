"""The level of no light, and the noise above it, as the findings show them."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.estimate.camera.levels import is_sparse
from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import known
from tvrestore.imageops.sample import Sample
from tvrestore.solver.problem import Model

_SIDE = 160
LEAST_NOISE = 3e-5  # of the range of values: below this, single precision blurs the trials


def noise_grows(survey: Survey, blur: BlurModel) -> bool:
    """Say whether the finest detail grows with the light because the noise does.

    A thin blur lets some of the scene through, and bright parts have more of it. But a restoration
    explains the scene, and leaves the noise.
    """
    values, growth = survey.cleaned_sample, survey.noise.growth
    if not growth or not blur.is_local or blur.psf_at().ndim > 3 or is_sparse(values):
        return bool(growth)
    crop = Sample.highest_contrast(survey.cleaned_frame, max(_SIDE, 4 * max(blur.radius)))
    trials = Trials(crop, replace(blur, boundary="open")).without_highlights(np.nanmax(values))
    variance = (noise_level(values) or 0) ** 2 + (1e-3 * trials.span) ** 2
    trial = trials.solve(trials.with_usual_weight(Model("l2", 1.0), variance))
    seen = ~np.isnan(trial.residual)
    by_light = np.argsort(trial.blurred[seen])
    thirds = np.array_split(np.abs(trial.residual[seen][by_light]), 3)
    levels = np.array_split(trial.blurred[seen][by_light].astype(float), 3)
    dark, bright = (max(growth.at_zero + growth.gain * np.median(levels[i]), 1e-30) for i in (0, 2))
    return bool(np.median(thirds[2]) > (bright / dark) ** 0.25 * np.median(thirds[0]))


def measured_noise(survey: Survey, background: float | None, *, grows: bool) -> tuple[float, float]:
    """Return the deviation at the `background`, and the gain, as the finest detail shows them."""
    values, noise, level = survey.cleaned_sample, survey.noise, background or 0.0
    least = max(noise.rounding, LEAST_NOISE * float(np.ptp(known(values)) or 1))
    deviation = max(noise_level(values) or 0, least)
    if grows and noise.growth:
        # Where there is no light a pure count has no noise, and would outweigh all else.
        above = max(float(np.nanmean(values)) - level, 0)
        variance = max(
            noise.growth.at_zero + noise.growth.gain * level, 0.05 * noise.growth.gain * above
        )
        return max(math.sqrt(variance), least), noise.growth.gain
    # A few stars on a sky are too few to measure their noise on, so take the sky's for photons.
    is_sky = level > 3 * deviation > 3 * least and np.nanquantile(values, 0.8) < 2 * level
    return deviation, deviation**2 / level if is_sky else 0.0
