"""Outlier detection on a trial sample. Outliers are masked while mu is chosen, and counted."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.estimate.trials import Trials
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.fill import fill_missing
from tvrestore.imageops.filters import local_range
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE, outlier_score, prefilter_outliers
from tvrestore.solver.problem import Model

_TOLERANCE = 0.05  # residual allowed at an inlier, over the local range of H(X); empirical
_REFITS = 4  # with dense outliers; each about halves the inliers' residual
_MIN_SHARE_TO_CONFIRM = 2e-4  # a smaller share of outliers affects no choice; empirical


def without_outliers(trials: Trials, model: Model, *, dense: bool) -> Trials:
    """Mask the outliers: by a rank filter if sparse, or by robust restoration if `dense`."""
    if dense:
        inliers = _without_dense_outliers(trials, model)
        if trials.masked_share(inliers) >= DENSE_OUTLIER_SHARE:
            return inliers
    values, camera = trials.values, model.camera
    filled = fill_missing(values, np.isnan(values))
    filtered, tolerance = prefilter_outliers(filled, trials.blur) or (filled, 0.0)
    variance = camera.variance(filtered)
    suspect = outlier_score(values - filtered, filtered, variance, tolerance) > 1
    if suspect.mean() > _MIN_SHARE_TO_CONFIRM:
        # Thin lines also fail the filter, so confirm each suspect by a restoration's residual.
        robust = replace(model, camera=replace(camera, outliers=DENSE_OUTLIER_SHARE / 2))
        _, blurred, residual, _ = trials.solve(trials.with_nominal_weight(robust, camera.noise**2))
        variance = np.maximum(variance, (1.5 * np.nanmedian(np.abs(residual))) ** 2)
        suspect &= outlier_score(residual, blurred, variance, 0.5) > 1
    return trials.without(suspect) if suspect.any() else trials


def _without_dense_outliers(trials: Trials, model: Model) -> Trials:
    """Start from an L1 restoration, then alternate inlier selection and L2 restoration."""
    model = replace(model, camera=CameraModel())
    blurred = trials.solve(trials.with_nominal_weight(replace(model, fit="l1"), 0)).blurred
    for _ in range(_REFITS):
        inliers, noise = _inliers(trials, blurred, 1.0)
        blurred = inliers.solve(inliers.with_nominal_weight(model, noise**2)).blurred
    return _inliers(trials, blurred, 1.3)[0]


def _inliers(trials: Trials, blurred: Array, margin: float) -> tuple[Trials, float]:
    """Return the samples whose residual from `blurred` is small, and their noise's σ."""
    residual = trials.values - blurred
    noise, bound = _fit_mixture(known(residual), trials.span)
    allowed = margin * bound + _TOLERANCE * local_range(blurred)
    return trials.without(np.abs(residual) > allowed), noise


def _fit_mixture(residuals: Array, span: float) -> tuple[float, float]:
    """Fit a Gaussian–uniform mixture. Return σ, and the residual where both are equally likely."""
    squares = np.square(residuals[:: 1 + residuals.size // 2**15])
    share, variance = 0.5, (0.03 * span) ** 2
    for _ in range(30):  # expectation-maximisation
        odds = share / (1 - share) * span / math.sqrt(2 * math.pi * variance)
        inliers = 1 - 1 / (1 + odds * np.exp(-squares / (2 * variance)))
        share = min(max(float(inliers.mean()), 0.02), 1 - 1e-4)
        variance = max(float(np.average(squares, weights=inliers + 1e-30)), (1e-3 * span) ** 2)
    return math.sqrt(variance), math.sqrt(2 * variance * max(math.log(odds), 2))
