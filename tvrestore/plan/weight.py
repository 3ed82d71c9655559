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
from tvrestore.examine.noise import coarse_noise, contrast, noise_level
from tvrestore.examine.sample import known
from tvrestore.plan.choice import Choice
from tvrestore.plan.light import found_background, measured_noise
from tvrestore.plan.model import best_suited
from tvrestore.plan.penalties import rounded
from tvrestore.plan.trials import Trials
from tvrestore.plan.validation import Validation
from tvrestore.settings import Settings
from tvrestore.solver.capture import Capture
from tvrestore.solver.outliers import BOUND, MANY, first_guess, surprise
from tvrestore.solver.problem import Model

_ROUNDING = 0.5
_LEAST_NOISE = 3e-5  # of the range of values: below this, single precision blurs the trials


class Weight(NamedTuple):
    """A cross-validated μ, the noise's standard deviation, and whether that noise is white."""

    mu: float
    deviation: float
    white: bool


def choose_weight(
    settings: Settings, trials: Trials, model: Model, findings: Findings, least: float
) -> Choice[Model]:
    """Settle mu, at `least` so much, and measure the noise and the outliers on the way.

    It is found for the model that suits the image best, and then matched by the one in use.
    """
    noise, capture, pilot = findings.noise, model.capture, best_suited(model, findings)
    steady = replace(capture, saturation=None, outliers=0.0, doubt=0.0)
    if not settings.is_automatic and noise.growth and settings.noise == "auto":
        background = (
            capture.background if capture.background is not None else found_background(findings)
        )
        deviation, gain = measured_noise(findings, background)
        steady = replace(steady, background=background, noise=deviation, gain=gain)
    pilot, cleaned = replace(pilot, capture=steady), trials
    if (
        noise.salt_and_pepper
        and np.isin(trials.values, findings.impulses.levels if findings.impulses else ()).mean()
        > noise.salt_and_pepper / 2
    ):
        cleaned = trials.on(findings.cleaned(trials.values))
    sound = (
        without_outliers(cleaned, pilot, many=noise.outliers)
        if capture.outliers or noise.outliers
        else cleaned
    )
    share = 1 - sound.sample.known_share / trials.sample.known_share
    found = _pilot_weight(sound.without_highlights(capture.saturation), pilot, findings)
    mu = max(found.value.mu, least, usual_weight(sound, pilot, noise.rounding**2) * _ROUNDING)
    if not settings.is_automatic and (sound is not trials or not model.has_terms_of(pilot)):
        mu = matching_weight(trials, model, sound, replace(pilot, mu=mu))
    elif not model.has_terms_of(pilot):
        mu = matching_weight(sound, replace(model, capture=steady), sound, replace(pilot, mu=mu))
    chosen: dict[str, object] = {"mu": rounded(mu)}
    if settings.noise == "auto" and capture.gain == steady.gain:
        deviation = max(found.value.deviation, noise.rounding) or capture.noise
        capture = replace(
            capture, noise=deviation, gain=capture.gain * (deviation / capture.noise) ** 2
        )
    said = found.findings
    if settings.is_automatic and settings.outliers == "auto" and share > 0:
        chosen["outliers"] = rounded(share)
        capture = replace(capture, outliers=rounded(share))
        if share > 2e-4:
            said = (
                f"About {100 * share:.2g}% of the samples fit no blur, and lost their say.",
                *said,
            )
    return Choice(replace(model, mu=rounded(mu), capture=capture), chosen, said)


def _pilot_weight(trials: Trials, pilot: Model, findings: Findings) -> Choice[Weight]:
    if step := findings.noise.jpeg_step:
        mu = jpeg_weight(trials, pilot, step)
        weight = Weight(mu, math.sqrt(mu / usual_weight(trials, pilot, 1.0)), white=False)
        return Choice(
            weight,
            findings=(f"The image has JPEG noise, in steps of about {255 * step:.0f} in 255.",),
        )
    weight, capture = cross_validated_weight(trials, pilot), pilot.capture
    kind = "white" if weight.white else "smooth, as from a camera"
    said = f"The noise is {kind}, with a standard deviation of about {weight.deviation:.2g}."
    if capture.gain:
        photons = rounded(
            1 / capture.gain / findings.facts.peak
            if findings.facts.peak > 255
            else 1 / capture.gain
        )
        unit = "count" if findings.facts.peak > 255 else "value of 1"
        said = f"The noise is Poisson's: about {photons:g} photons to a {unit}."
    return Choice(weight, findings=(said,))


def usual_weight(trials: Trials, model: Model, variance: float) -> float:
    """Return the μ that suits white noise of this variance, give or take a factor of two."""
    even = model.capture.to_even(trials.values)
    edges = max(contrast(even), 1e-3 * float(np.ptp(known(even)) or trials.span))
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
    even = model.capture.to_even(trials.values)
    span = float(np.ptp(known(even))) or trials.span
    level = max(noise_level(even) or 1e-3 * span, _LEAST_NOISE * span)
    kernel = trials.blur.kernel
    if kernel is not None and (coarse := coarse_noise(even, kernel)):
        grain, deviation = coarse
        return Weight(usual_weight(trials, model, (grain * deviation) ** 2), deviation, False)
    validation = functools.cache(lambda mu: Validation(trials, replace(model, mu=mu)))

    bands = 1 if model.coupling is None else len(model.coupling)
    walk = _Walk(usual_weight(trials, model, level**2) / 2, 2.5, range(-3, 9))
    if white := validation(walk.at(0)).is_white():
        mu, step = walk.lowest(lambda mu: validation(mu).score())
        # Texture shows in the residual from the best weight up, so the noise is judged below it.
        below, best, above = (validation(walk.at(step + offset)) for offset in (-1, 0, 1))
        # Among the many bands of a spectrum, that second look raises false alarms.
        is_flat = below.is_white() or bands > 8
        white = is_flat and best.graininess < max(3, 1.4 * above.graininess)
    if not white:
        walk = _Walk(jpeg_weight(trials, model), 2.5, range(9))
        mu, step = walk.lowest(lambda mu: validation(mu).score(below=0.2))
    mu *= (
        min(3 / bands, 1) ** 0.08
    )  # in spectra, the best prediction comes with too smooth a picture
    deviation = validation(walk.at(step)).deviation()
    # A blur that the image never had leaves a large residual at any weight, and misleads the score.
    least = (
        0
        if model.has_floor and model.capture.tone == "linear"
        else usual_weight(trials, model, deviation**2) / 20
    )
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


def without_outliers(trials: Trials, model: Model, *, many: bool) -> Trials:
    """Leave out the samples that stand out, or if `many`, that no restoration comes near."""
    values, capture = trials.values, model.capture
    if many:
        robust = replace(model, fit="l1", capture=Capture())
        misfit = np.abs(trials.solve(replace(robust, mu=usual_weight(trials, robust, 0))).residual)
        bound = max(6 * float(np.quantile(known(misfit), 0.2)) * 2, 0.04 * trials.span)
        rough = trials.on(np.where(misfit > bound, np.nan, values))
        if rough.sample.known_share < (1 - MANY) * trials.sample.known_share:
            noise = _sound_noise(rough, model)
            careful = replace(model, capture=replace(capture, noise=noise, gain=0.0, outliers=0.5))
            careful = replace(careful, mu=usual_weight(rough, careful, noise**2))
            misfit = np.abs(trials.solve(careful).residual)
            return trials.on(np.where(misfit > BOUND * noise, np.nan, values))
    guess, lag = first_guess(values, trials.blur.kernel) or (values, 0.0)
    variance = (
        capture.noise
        / Capture(background=capture.background, noise=capture.noise, gain=capture.gain).slope(
            guess - (capture.background or 0)
        )
    ) ** 2
    suspect = surprise(values - guess, guess, variance, lag) > 1
    return trials.on(np.where(suspect, np.nan, values)) if suspect.any() else trials


def _sound_noise(trials: Trials, model: Model) -> float:
    """Measure the noise by a fit's median miss, which the outliers that are left hardly move."""
    model = replace(model, capture=Capture())
    noise = 0.01 * trials.span
    for _ in range(2):
        miss = trials.solve(replace(model, mu=usual_weight(trials, model, noise**2))).residual
        noise = max(1.7 * float(np.median(np.abs(known(miss)))), 1e-3 * trials.span)
    return noise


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
