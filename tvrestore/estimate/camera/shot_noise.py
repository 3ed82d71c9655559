"""Detection of signal-dependent (shot) noise, and the first estimate of the noise parameters."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.estimate.camera.levels import is_sparse
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import known
from tvrestore.imageops.sample import Sample
from tvrestore.solver.problem import Model

_SIDE = 160  # of the trial crop, in pixels; empirical
# The least σ, over the range of values, that single-precision trials resolve. Empirical.
MIN_RELATIVE_NOISE = 3e-5


def has_shot_noise(survey: Survey, blur: BlurModel) -> bool:
    """Return whether the high-pass variance rises with brightness because of shot noise.

    A narrow blur passes some scene detail, which also rises with brightness. A restoration removes
    that detail, so the test compares its residual in the darkest and brightest thirds.
    """
    values, level_function = survey.cleaned_sample, survey.noise.level_function
    if not level_function or not blur.is_local or blur.psf_at().ndim > 3 or is_sparse(values):
        return bool(level_function)
    crop = Sample.highest_contrast(survey.cleaned_frame, max(_SIDE, 4 * max(blur.radius)))
    trials = Trials(crop, replace(blur, boundary="open")).without_highlights(np.nanmax(values))
    variance = survey.noise_level**2 + (1e-3 * trials.span) ** 2
    trial = trials.solve(trials.with_nominal_weight(Model("l2", 1.0), variance))
    valid = ~np.isnan(trial.residual)
    order = np.argsort(trial.blurred[valid])
    residuals = np.array_split(np.abs(trial.residual[valid][order]), 3)
    levels = np.array_split(trial.blurred[valid][order].astype(float), 3)
    dark, bright = (
        max(level_function.intercept + level_function.gain * np.median(levels[i]), 1e-30)
        for i in (0, 2)
    )
    return bool(np.median(residuals[2]) > (bright / dark) ** 0.25 * np.median(residuals[0]))


def estimate_noise(
    survey: Survey, background: float | None, *, has_gain: bool
) -> tuple[float, float]:
    """Return the noise's σ at the `background` level, and its gain, from the high-pass image."""
    values, noise, level = survey.cleaned_sample, survey.noise, background or 0.0
    minimum = max(noise.rounding, MIN_RELATIVE_NOISE * float(np.ptp(known(values)) or 1))
    deviation = max(survey.noise_level, minimum)
    if has_gain and noise.level_function:
        # Pure Poisson noise has no variance at zero light, which would give an infinite weight.
        above = max(float(np.nanmean(values)) - level, 0)
        variance = max(
            noise.level_function.intercept + noise.level_function.gain * level,
            0.05 * noise.level_function.gain * above,
        )
        return max(math.sqrt(variance), minimum), noise.level_function.gain
    # Sparse stars give too few samples to fit the gain, so assume that the sky's noise is Poisson.
    is_sky = level > 3 * deviation > 3 * minimum and np.nanquantile(values, 0.8) < 2 * level
    return deviation, deviation**2 / level if is_sky else 0.0
