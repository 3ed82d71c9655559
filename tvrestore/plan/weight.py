"""Choose μ.

No one rule is safe. Cross-validation is nearly perfect for white noise, but it takes noise that
lacks high frequencies for detail, and amplifies it. So a JPEG's weight comes from its quantisation,
and other such noise is cross-validated on its low frequencies alone.

The constants are least-squares fits to the best weights for simulated blurs of photographs.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvrestore.examine import Findings
from tvrestore.examine.noise import contrast, noise_level
from tvrestore.examine.sample import known
from tvrestore.plan.choice import Choice
from tvrestore.plan.model import best_suited
from tvrestore.plan.penalties import rounded
from tvrestore.plan.trials import Trials
from tvrestore.plan.validation import Validation
from tvrestore.solver.problem import Model

_LEAST_NOISE = 3e-5  # of the range of values: below this, single precision blurs the trials


class Weight(NamedTuple):
    """A cross-validated μ, the noise's standard deviation, and whether that noise is white."""

    mu: float
    deviation: float
    white: bool


def choose_weight(trials: Trials, model: Model, findings: Findings, least: float) -> Choice[float]:
    """Settle mu: first for the model that suits the noise best, then for the one in use."""
    noise, pilot, cleaned = findings.noise, best_suited(model, findings), trials
    if noise.salt_and_pepper and not trials.masked:
        cleaned = trials.on(findings.cleaned(trials.values))
    if noise.outliers:
        cleaned = without_outliers(cleaned, pilot)
    if step := noise.jpeg_step:
        mu = jpeg_weight(cleaned, pilot, step)
        finding = f"The image has JPEG noise, in steps of about {255 * step:.0f} in 255."
    else:
        mu, deviation, white = cross_validated_weight(cleaned, pilot)
        kind = "white" if white else "smooth, as from a camera"
        finding = f"The noise is {kind}, with a standard deviation of about {deviation:.2g}."
    if photons := noise.photons:
        finding = f"The noise is Poisson, with about {rounded(photons):g} photons at a value of 1."
    mu = max(mu, least / (2 * cleaned.brightness if pilot.fit == "kl" else 1))
    if cleaned is not trials or not model.has_terms_of(pilot):
        mu = matching_weight(trials, model, cleaned, replace(pilot, mu=mu))
    return Choice(rounded(mu), {"mu": rounded(mu)}, (finding,))


def usual_weight(trials: Trials, model: Model, variance: float) -> float:
    """Return the μ that suits white noise of this variance, give or take a factor of two."""
    edges = max(contrast(trials.values), 1e-3 * trials.span)
    channels = 1 if model.coupling is None else 2.1 * math.sqrt(len(model.coupling))
    if model.fit == "l1":
        return 0.7 * trials.blur.sharpness() * math.sqrt(channels)
    mu = 1.8 * variance * trials.blur.sharpness() * channels / edges
    return mu if model.fit == "l2" else mu / (2 * trials.brightness)


def jpeg_weight(trials: Trials, model: Model, step: float | None = None) -> float:
    """Return μ for a JPEG with this quantisation step; without one, for a fine JPEG.

    What is left of the finest detail shows how much noise went into the file. Colour is stored
    more coarsely than luminance, and needs more.
    """
    least = 3e-4 if step else _LEAST_NOISE * trials.span  # a JPEG's smooth blocks may show none
    finest = math.hypot(noise_level(trials.values.mean(axis=0)) or 0, least)
    if step is None:
        return usual_weight(trials, model, 4 * min(0.012 * trials.span, 15 * finest) * finest)
    coarseness = 3.6 * step + finest if model.coupling is None else 6.3 * step + 3 * finest
    coarseness += min(10 * finest, 4 * step)  # noise that the file kept only at low frequencies
    return usual_weight(trials, model, coarseness * finest)


def cross_validated_weight(trials: Trials, model: Model) -> Weight:
    """Return the μ with which H(X) would best predict another exposure."""
    level = max(noise_level(trials.values) or 1e-3 * trials.span, _LEAST_NOISE * trials.span)
    validation = functools.cache(lambda mu: Validation(trials, replace(model, mu=mu)))

    bands = 1 if model.coupling is None else len(model.coupling)
    walk = _Walk(usual_weight(trials, model, level**2) / 2, 2.5, range(-3, 9))
    if white := validation(walk.at(0)).is_white():
        mu, step = walk.lowest(lambda mu: validation(mu).score())
        # Texture shows in the residual from the best weight up, so the noise is judged below it.
        below, best, above = (validation(walk.at(step + offset)) for offset in (-1, 0, 1))
        # Among the many bands of a spectrum, that second look raises false alarms.
        even = below.is_white() or bands > 8
        white = even and best.graininess < max(3, 1.4 * above.graininess)
    if not white:
        walk = _Walk(jpeg_weight(trials, model), 2.5, range(9))
        mu, step = walk.lowest(lambda mu: validation(mu).score(low_frequencies=True))
    # Under the Poisson fit, and in spectra, the best prediction comes with too smooth a picture.
    mu *= (0.8 if model.fit == "kl" else 1) * min(3 / bands, 1) ** 0.08
    deviation = validation(walk.at(step)).deviation()
    # A blur that the image never had leaves a large residual at any weight, and misleads the score.
    least = 0 if model.nonnegative else usual_weight(trials, model, deviation**2) / 20
    return Weight(max(mu, least), deviation, white)


def matching_weight(trials: Trials, model: Model, cleaned: Trials, pilot: Model) -> float:
    """Return the μ that brings `model` closest to what the better `pilot` makes of `cleaned`."""
    target = cleaned.solve(pilot).x
    inside = ~np.isnan(trials.values) if target.shape == trials.values.shape else ...

    def distance(mu: float) -> float:
        difference = trials.solve(replace(model, mu=mu)).x - target
        return math.log(np.mean(difference[inside] ** 2) + 1e-300)

    variance = pilot.mu / usual_weight(cleaned, pilot, 1.0)
    variance += (trials.sample.known_share - cleaned.sample.known_share) * trials.span**2 / 4
    return _Walk(usual_weight(trials, model, variance), 1.7, range(-12, 8)).lowest(distance)[0]


def without_outliers(trials: Trials, model: Model) -> Trials:
    """Leave out the samples that a cautious L1 restoration doesn't come near."""
    robust = replace(model, fit="l1")
    misfit = np.abs(trials.solve(replace(robust, mu=usual_weight(trials, robust, 0))).residual)
    bound = max(6 * float(np.quantile(known(misfit), 0.4)), 0.04 * trials.span)
    return trials.on(np.where(misfit > bound, np.nan, trials.values))


class _Walk(NamedTuple):
    """A search among the weights start·factorⁿ, for n in `steps`."""

    start: float
    factor: float
    steps: range

    def at(self, step: float) -> float:
        return float(self.start * self.factor**step)

    def lowest(self, cost: Callable[[float], float]) -> tuple[float, int]:
        """Go downhill. Return the lowest point of a parabola, and the best step that was tried."""
        height = functools.cache(lambda n: cost(self.at(n)) if n in self.steps else math.inf)
        best = 0
        for direction in (1, -1):
            while height(best + direction) < height(best):
                best += direction
        below, here, above = (height(best + offset) for offset in (-1, 0, 1))
        bend = below - 2 * here + above
        return self.at(best + ((below - above) / (2 * bend) if 0 < bend < math.inf else 0)), best
