"""Which samples of a trial fit no blur. They are left out while mu is chosen, and counted."""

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

_LAG = 0.05  # of H(X) behind a sound sample, in multiples of its local range
_ROUNDS = 4  # of refitting among many outliers; each about halves the miss of the sound samples
_WORTH_CONFIRMING = 2e-4  # a smaller share changes no choice, and isn't mentioned


def without_outliers(trials: Trials, model: Model, *, many: bool) -> Trials:
    """Leave out the samples that stand out, or if `many`, that no restoration comes near."""
    if many:
        sound = _without_many(trials, model)
        if trials.share_left_out(sound) >= DENSE_OUTLIER_SHARE:
            return sound
    values, camera = trials.values, model.camera
    filled = fill_missing(values, np.isnan(values))
    guess, lag = prefilter_outliers(filled, trials.blur) or (filled, 0.0)
    variance = camera.variance(guess)
    suspect = outlier_score(values - guess, guess, variance, lag) > 1
    if suspect.mean() > _WORTH_CONFIRMING:
        # A thin line of the scene stands out too, but a restoration explains it.
        careful = replace(model, camera=replace(camera, outliers=DENSE_OUTLIER_SHARE / 2))
        _, blurred, miss, _ = trials.solve(trials.with_usual_weight(careful, camera.noise**2))
        variance = np.maximum(variance, (1.5 * np.nanmedian(np.abs(miss))) ** 2)
        suspect &= outlier_score(miss, blurred, variance, 0.5) > 1
    return trials.without(suspect) if suspect.any() else trials


def _without_many(trials: Trials, model: Model) -> Trials:
    """Start from the L1 fit, and refit by squares to the samples that seem sound each time."""
    model = replace(model, camera=CameraModel())
    blurred = trials.solve(trials.with_usual_weight(replace(model, fit="l1"), 0)).blurred
    for _ in range(_ROUNDS):
        sound, noise = _near(trials, blurred, 1.0)
        blurred = sound.solve(sound.with_usual_weight(model, noise**2)).blurred
    return _near(trials, blurred, 1.3)[0]


def _near(trials: Trials, blurred: Array, leeway: float) -> tuple[Trials, float]:
    """Return the samples that lie near a restoration's H(X), and their noise."""
    miss = trials.values - blurred
    noise, bound = _sound_misses(known(miss), trials.span)
    return trials.without(np.abs(miss) > leeway * bound + _LAG * local_range(blurred)), noise


def _sound_misses(misses: Array, span: float) -> tuple[float, float]:
    """Fit a normal distribution on a uniform one. Return its deviation, and where the two cross."""
    squares = np.square(misses[:: 1 + misses.size // 2**15])
    share, variance = 0.5, (0.03 * span) ** 2
    for _ in range(30):  # expectation-maximisation
        odds = share / (1 - share) * span / math.sqrt(2 * math.pi * variance)
        sound = 1 - 1 / (1 + odds * np.exp(-squares / (2 * variance)))
        share = min(max(float(sound.mean()), 0.02), 1 - 1e-4)
        variance = max(float(np.average(squares, weights=sound + 1e-30)), (1e-3 * span) ** 2)
    return math.sqrt(variance), math.sqrt(2 * variance * max(math.log(odds), 2))
