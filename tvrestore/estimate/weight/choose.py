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

from tvrestore.estimate.camera.background import found_background
from tvrestore.estimate.camera.noise import coarse_noise, noise_level
from tvrestore.estimate.camera.outliers import without_outliers
from tvrestore.estimate.camera.shot_noise import LEAST_NOISE, measured_noise
from tvrestore.estimate.model import best_suited
from tvrestore.estimate.psf.blind.support import spread
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.emitters import emitters_weight
from tvrestore.estimate.weight.gcv import Validation
from tvrestore.estimate.weight.penalties import rounded
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import known
from tvrestore.settings import Settings
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE
from tvrestore.solver.problem import Model

_ADMITTED = 12  # among many outliers, those near the truth stay in, and ask for a larger μ
_RIPPLE = 2  # pixels
_WORTH_MENTION = 2e-4  # as a share of outliers


class Weight(NamedTuple):
    """A cross-validated μ, the noise's standard deviation, and whether that noise is white."""

    mu: float
    deviation: float
    white: bool


def choose_weight(
    settings: Settings, trials: Trials, model: Model, survey: Survey, least: float
) -> Estimate[Model]:
    """Settle mu, at `least` so much, and measure the noise and the outliers on the way.

    It is found for the model that suits the image best, and then matched by the one in use.
    """
    noise, pilot = survey.noise, _pilot(settings, trials.blur, model, survey)
    sound = trials.on(survey.cleaned(trials.values)) if _has_impulses(trials, survey) else trials
    if model.camera.outliers or noise.outliers:
        sound = without_outliers(sound, pilot, many=noise.outliers)
    found = _pilot_weight(sound.without_highlights(model.camera.saturation), pilot, survey)
    mu = max(found.value.mu, least, sound.usual_weight(pilot, noise.rounding**2))
    pilot = replace(pilot, mu=mu)
    if settings.model != "auto" and (sound is not trials or not model.has_terms_of(pilot)):
        mu = matching_weight(trials, model, sound, pilot)
    elif not model.has_terms_of(pilot):
        mu = matching_weight(sound, replace(model, camera=pilot.camera), sound, pilot)

    camera = model.camera
    if settings.noise == "auto" and camera.gain == pilot.camera.gain:
        camera = camera.with_noise(max(found.value.deviation, noise.rounding) or camera.noise)
    share = trials.share_left_out(sound)
    counted = _count_outliers(
        settings, camera, share if noise.outliers else min(share, DENSE_OUTLIER_SHARE / 2)
    )
    mu *= 1 + _ADMITTED * counted.value.outliers**2
    model = replace(model, mu=rounded(mu), camera=counted.value)
    return merged(model, Estimate(None, {"mu": model.mu}), counted, found)


def ripple_factor(blur: BlurModel, camera: CameraModel) -> float:
    """Return what a kernel's least mu is multiplied by, for the doubt in it.

    Its error rings in waves as long as the kernel, and TV charges little for long waves.
    """
    if not blur.is_local or not camera.psf_error:
        return 1.0
    return 1 + camera.psf_error * (spread(np.abs(blur.psf_at()[0])) / _RIPPLE) ** 2


def _pilot(settings: Settings, blur: BlurModel, model: Model, survey: Survey) -> Model:
    """Return the model that suits the image best, with weights that don't depend on the misfit."""
    camera = replace(model.camera, saturation=None, outliers=0.0, psf_error=0.0)
    if survey.noise.growth and settings.noise == "auto" and not settings.may_choose("noise"):
        if camera.background is None:
            camera = replace(camera, background=found_background(survey, grows=True))
        noise, gain = measured_noise(survey, camera.background, grows=True)
        camera = replace(camera, noise=noise, gain=gain)
    return replace(best_suited(model, blur, survey), camera=camera)


def _has_impulses(trials: Trials, survey: Survey) -> bool:
    """Say whether the image's salt and pepper is still among the trials' samples."""
    share, impulses = survey.noise.salt_and_pepper, survey.impulses
    return bool(share and impulses and np.isin(trials.values, impulses.levels).mean() > share / 2)


def _count_outliers(settings: Settings, camera: CameraModel, share: float) -> Estimate[CameraModel]:
    if not (share and settings.may_choose("outliers")):
        return Estimate(camera)
    said = f"About {100 * share:.2g}% of the samples fit no blur, and lost their say."
    camera = replace(camera, outliers=rounded(share))
    return Estimate(camera, {"outliers": camera.outliers}, (said,) * (share > _WORTH_MENTION))


def _pilot_weight(trials: Trials, pilot: Model, survey: Survey) -> Estimate[Weight]:
    if step := survey.noise.jpeg_step:
        mu = jpeg_weight(trials, pilot, step)
        weight = Weight(mu, math.sqrt(mu / trials.usual_weight(pilot, 1.0)), white=False)
        said = f"The image has JPEG noise, in steps of about {255 * step:.0f} in 255."
        return Estimate(weight, findings=(said,))
    if fixed := emitters_weight(trials, pilot, survey):
        weight = Weight(fixed, pilot.camera.noise, white=True)
    else:
        weight = cross_validated_weight(trials, pilot)
    gain, peak = pilot.camera.gain, survey.info.peak
    kind = "white" if weight.white else "smooth, as from a camera"
    said = f"The noise is {kind}, with a standard deviation of about {weight.deviation:.2g}."
    if gain:
        photons, unit = (1 / gain / peak, "count") if peak > 255 else (1 / gain, "value of 1")
        said = f"The noise is Poisson's: about {rounded(photons):g} photons to a {unit}."
    return Estimate(weight, findings=(said,))


def jpeg_weight(trials: Trials, model: Model, step: float | None = None) -> float:
    """Return μ for a JPEG with this quantisation step; without one, for a fine JPEG.

    What is left of the finest detail shows how much noise went into the file. Colour is stored
    more coarsely than luminance, and needs more.
    """
    least = 3e-4 if step else LEAST_NOISE * trials.span  # a JPEG's smooth blocks may show none
    finest = math.hypot(noise_level(trials.values.mean(axis=0)) or 0, least)
    if step is None:
        return trials.usual_weight(model, 4 * min(0.012 * trials.span, 15 * finest) * finest)
    coarseness = 3.6 * step + finest if model.coupling is None else 6.3 * step + 3 * finest
    coarseness += min(10 * finest, 4 * step)  # noise that the file kept only at low frequencies
    return trials.usual_weight(model, coarseness * finest)


def cross_validated_weight(trials: Trials, model: Model) -> Weight:
    """Return the μ with which H(X) would best predict another exposure."""
    even = model.camera.stabilize_variance(trials.values)
    span = float(np.ptp(known(even))) or trials.span
    level = max(noise_level(even) or 1e-3 * span, LEAST_NOISE * span)
    if trials.blur.is_local and (coarse := coarse_noise(even, trials.blur.psf_at())):
        grain, deviation = coarse
        return Weight(trials.usual_weight(model, (grain * deviation) ** 2), deviation, False)
    validation = functools.cache(lambda mu: Validation(trials, replace(model, mu=mu)))

    bands = 1 if model.coupling is None else len(model.coupling)
    walk = _Walk(trials.usual_weight(model, level**2) / 2, 2.5, range(-3, 9))
    if white := validation(walk.at(0)).is_white():
        mu, step = walk.lowest(lambda mu: validation(mu).score())
        # Texture shows in the residual from the best weight up, so the noise is judged below it.
        below, best, above = (validation(walk.at(step + offset)) for offset in (-1, 0, 1))
        # Among the many bands of a spectrum, that second look raises false alarms.
        is_flat = below.is_white() or bands > 8
        white = is_flat and best.graininess < max(3, 1.4 * above.graininess)
    if not white:
        # Noise that is hardly weaker at the finest scale is white, with some error of the kernel.
        start = jpeg_weight(trials, model)
        lowest, band = (-2, 1.0) if validation(start).finest_share() > 0.8 else (0, 0.2)
        walk = _Walk(start, 2.5, range(lowest, 9))
        mu, step = walk.lowest(lambda mu: validation(mu).score(below=band))
    # In spectra, the best prediction comes with too smooth a picture.
    mu *= min(3 / bands, 1) ** 0.08
    deviation = validation(walk.at(step)).deviation()
    # A blur that the image never had leaves a large residual at any weight, and misleads the score.
    is_held = model.has_lower_bound and model.camera.tone == "linear"
    least = 0 if is_held else trials.usual_weight(model, deviation**2) / 20
    return Weight(max(mu, least), deviation, white)


def matching_weight(trials: Trials, model: Model, cleaned: Trials, pilot: Model) -> float:
    """Return the μ that brings `model` closest to what the better `pilot` makes of `cleaned`."""
    target = cleaned.solve(pilot).x
    inside = ~np.isnan(trials.values) if target.shape == trials.values.shape else ...

    def distance(mu: float) -> float:
        difference = trials.solve(replace(model, mu=mu)).x - target
        return math.log(np.mean(difference[inside] ** 2) + 1e-300)

    variance = pilot.mu / cleaned.usual_weight(pilot, 1.0)
    variance += (trials.sample.known_share - cleaned.sample.known_share) * trials.span**2 / 4
    return _Walk(trials.usual_weight(model, variance), 1.7, range(-12, 8)).lowest(distance)[0]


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
