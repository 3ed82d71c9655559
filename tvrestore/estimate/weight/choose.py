"""Automatic choice of the regularisation weight μ.

Generalised cross-validation (GCV) is nearly optimal for white noise, but it mistakes correlated
noise for detail and amplifies it. So a JPEG's weight is derived from its quantisation step, and
other correlated noise is cross-validated on low frequencies only.

The constants of the formulas are least-squares fits to the best weights for simulated blurs of
photographs.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.background import estimate_background
from tvrestore.estimate.camera.noise import coarse_noise, noise_level
from tvrestore.estimate.camera.outliers import without_outliers
from tvrestore.estimate.camera.shot_noise import MIN_RELATIVE_NOISE, estimate_noise
from tvrestore.estimate.fitting import fit_weight, weight_scale
from tvrestore.estimate.model import with_automatic_terms
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.emitters import emitters_weight
from tvrestore.estimate.weight.gcv import CrossValidation
from tvrestore.estimate.weight.penalties import round_estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.imageops.arrays import known
from tvrestore.settings import Settings
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE
from tvrestore.solver.problem import Model

# Outliers close to the true value go undetected and add noise, so μ grows by this factor times the
# squared outlier share. Empirical.
_OUTLIER_BOOST = 12
_CORRELATED_FACTOR = 1.5  # on the weight for white noise of the same σ; set on the scorecard
_FAINT_NOISE = 1.5 / 255
_MIN_REPORTED_SHARE = 2e-4  # a smaller share of outliers gets no finding; empirical


class WeightEstimate(NamedTuple):
    """An estimate of μ, the noise's standard deviation, and whether that noise is white."""

    mu: float
    deviation: float
    white: bool


def choose_weight(
    settings: Settings, trials: Trials, model: Model, survey: Survey, blind_mu: float | None
) -> Estimate[Model]:
    """Choose mu, and update the noise level and the outlier share.

    μ is estimated for a pilot model, which suits the image best. If `model` has other terms, it
    gets the μ whose result is closest to the pilot's. `blind_mu` is the weight that the blind
    search chose for gray trials, which allows for its kernel's error.
    """
    noise, pilot = survey.noise, _pilot(settings, trials.blur, model, survey)
    inliers = trials.on(survey.cleaned(trials.values)) if _has_impulses(trials, survey) else trials
    if model.camera.outliers or noise.has_dense_outliers:
        inliers = without_outliers(inliers, pilot, dense=noise.has_dense_outliers)
    minimum = (blind_mu or 0) * weight_scale(survey, pilot)
    unclipped = inliers.without_highlights(model.camera.saturation)
    is_inspected = survey.is_photograph and settings.may_choose("mu") and not pilot.camera.gain
    if is_inspected and (blind_mu or survey.noise.jpeg_step):
        pilot_weight = _inspected_weight(unclipped, pilot, survey, minimum)
    else:
        pilot_weight = _pilot_weight(unclipped, pilot, survey)
        if is_inspected and not pilot_weight.value.white:
            inspected = _inspected_weight(unclipped, pilot, survey, minimum)
            # The inspector misses most of a grain that is coarser than any in its training, and
            # never reads less than the rounding of 8 bits and a little more.
            is_missed = 2 * inspected.value.deviation < pilot_weight.value.deviation
            is_clean = survey.appearance.noise < _FAINT_NOISE
            if not (is_missed or (is_clean and pilot_weight.value.mu < inspected.value.mu)):
                pilot_weight = inspected
    mu = max(pilot_weight.value.mu, minimum, inliers.nominal_weight(pilot, noise.rounding**2))
    pilot = replace(pilot, mu=mu)
    if settings.model != "auto" and (inliers is not trials or not model.has_terms_of(pilot)):
        mu = matching_weight(trials, model, inliers, pilot)
    elif not model.has_terms_of(pilot):
        mu = matching_weight(inliers, replace(model, camera=pilot.camera), inliers, pilot)

    camera = model.camera
    if settings.noise == "auto" and camera.gain == pilot.camera.gain:
        camera = camera.with_noise(
            max(pilot_weight.value.deviation, noise.rounding) or camera.noise
        )
    share = trials.masked_share(inliers)
    with_outliers = _record_outliers(
        settings, camera, share if noise.has_dense_outliers else min(share, DENSE_OUTLIER_SHARE / 2)
    )
    mu *= 1 + _OUTLIER_BOOST * with_outliers.value.outliers**2
    model = replace(model, mu=round_estimate(mu), camera=with_outliers.value)
    if not blind_mu:
        validated = pilot_weight.value.white
        model = fit_weight(settings, survey, trials.blur, model, validated=validated)
    return merged(model, Estimate(None, {"mu": model.mu}), with_outliers, pilot_weight)


def _pilot(settings: Settings, blur: BlurModel, model: Model, survey: Survey) -> Model:
    """Return the model that suits the image best, without residual-dependent (IRLS) weights."""
    camera = replace(model.camera, saturation=None, outliers=0.0, psf_error=0.0)
    # The pilot models shot noise even where the named model may not.
    is_gain_omitted = settings.noise == "auto" and not settings.may_choose("noise")
    if is_gain_omitted and survey.noise.level_function:
        if camera.background is None:
            camera = replace(camera, background=estimate_background(survey, has_gain=True))
        noise, gain = estimate_noise(survey, camera.background, has_gain=True)
        camera = replace(camera, noise=noise, gain=gain)
    return replace(with_automatic_terms(model, blur, survey), camera=camera)


def _has_impulses(trials: Trials, survey: Survey) -> bool:
    """Return whether the trial sample still contains the image's salt-and-pepper noise."""
    share, impulses = survey.noise.salt_and_pepper, survey.impulses
    return bool(share and impulses and np.isin(trials.values, impulses.levels).mean() > share / 2)


def _record_outliers(
    settings: Settings, camera: CameraModel, share: float
) -> Estimate[CameraModel]:
    if not (share and settings.may_choose("outliers")):
        return Estimate(camera)
    finding = Diagnostic("outliers", share=share)
    camera = replace(camera, outliers=round_estimate(share))
    return Estimate(
        camera, {"outliers": camera.outliers}, (finding,) * (share > _MIN_REPORTED_SHARE)
    )


def _inspected_weight(
    trials: Trials, pilot: Model, survey: Survey, blind_mu: float
) -> Estimate[WeightEstimate]:
    """Take a photograph's noise from the inspector, which knows compression and coarse grain."""
    deviation = survey.appearance.noise * survey.display.span
    gray = trials.on(trials.values.mean(axis=0, keepdims=True))
    nominal = gray.nominal_weight(replace(pilot, coupling=None), deviation**2) / survey.display.span
    mu = blind_mu or _CORRELATED_FACTOR * nominal * weight_scale(survey, pilot)
    finding = Diagnostic("noise", sigma=deviation * survey.info.peak)
    return Estimate(WeightEstimate(mu, deviation, white=False), findings=(finding,))


def _pilot_weight(trials: Trials, pilot: Model, survey: Survey) -> Estimate[WeightEstimate]:
    if step := survey.noise.jpeg_step:
        mu = jpeg_weight(trials, pilot, step)
        weight = WeightEstimate(mu, math.sqrt(mu / trials.nominal_weight(pilot, 1.0)), white=False)
        return Estimate(weight, findings=(Diagnostic("noise_jpeg", step=255 * step),))
    if closed_form := emitters_weight(trials, pilot, survey):
        weight = WeightEstimate(closed_form, pilot.camera.noise, white=True)
    else:
        weight = cross_validated_weight(trials, pilot)
    gain, peak = pilot.camera.gain, survey.info.peak
    if gain:
        finding = Diagnostic("noise_poisson", photons=1 / gain / peak, is_float=peak == 1)
    elif weight.white:
        finding = Diagnostic("noise_white", sigma=weight.deviation * peak)
    else:
        finding = Diagnostic("noise_correlated", sigma=weight.deviation * peak)
    return Estimate(weight, findings=(finding,))


def jpeg_weight(trials: Trials, model: Model, step: float | None = None) -> float:
    """Return μ for a JPEG with this quantisation step, or for a high-quality one if None.

    The remaining high-pass energy indicates the noise before compression. Chrominance is quantised
    more coarsely than luminance, so coupled colour needs a larger μ.
    """
    # Flat JPEG blocks may have no noise at all.
    minimum = 3e-4 if step else MIN_RELATIVE_NOISE * trials.span
    finest = math.hypot(noise_level(trials.values.mean(axis=0)) or 0, minimum)
    if step is None:
        return trials.nominal_weight(model, 4 * min(0.012 * trials.span, 15 * finest) * finest)
    coarseness = 3.6 * step + finest if model.coupling is None else 6.3 * step + 3 * finest
    coarseness += min(10 * finest, 4 * step)  # noise that survived only at low frequencies
    return trials.nominal_weight(model, coarseness * finest)


def cross_validated_weight(trials: Trials, model: Model) -> WeightEstimate:
    """Return the μ that minimises the GCV score, over low frequencies if the noise is not white."""
    stabilized = model.camera.stabilize_variance(trials.values)
    span = float(np.ptp(known(stabilized))) or trials.span
    level = max(noise_level(stabilized) or 1e-3 * span, MIN_RELATIVE_NOISE * span)
    if trials.blur.is_local and (coarse := coarse_noise(stabilized, trials.blur.psf_at())):
        grain, deviation = coarse
        return WeightEstimate(
            trials.nominal_weight(model, (grain * deviation) ** 2), deviation, False
        )
    gcv = functools.cache(lambda mu: CrossValidation(trials, replace(model, mu=mu)))

    bands = 1 if model.coupling is None else len(model.coupling)
    search = _LogSearch(trials.nominal_weight(model, level**2) / 2, 2.5, range(-3, 9))
    if white := gcv(search.at(0)).is_white():
        mu, step = search.minimise(lambda mu: gcv(mu).score())
        # Above the best μ the residual contains texture, so test for whiteness one step below.
        below, best, above = (gcv(search.at(step + offset)) for offset in (-1, 0, 1))
        # With the many bands of a spectral cube, that second test gives false positives.
        is_flat = below.is_white() or bands > 8
        white = is_flat and best.graininess < max(3, 1.4 * above.graininess)
    if not white:
        # Noise that is nearly as strong at the highest frequencies is white noise plus PSF error.
        start = jpeg_weight(trials, model)
        lowest, band = (-2, 1.0) if gcv(start).high_frequency_ratio() > 0.8 else (0, 0.2)
        search = _LogSearch(start, 2.5, range(lowest, 9))
        mu, step = search.minimise(lambda mu: gcv(mu).score(below=band))
    # For spectral cubes, GCV oversmooths.
    mu *= min(3 / bands, 1) ** 0.08
    deviation = gcv(search.at(step)).deviation()
    # A wrong PSF leaves a large residual at any μ and misleads GCV, so bound μ from below.
    is_constrained = model.has_lower_bound and model.camera.tone == "linear"
    minimum = 0 if is_constrained else trials.nominal_weight(model, deviation**2) / 20
    return WeightEstimate(max(mu, minimum), deviation, white)


def matching_weight(trials: Trials, model: Model, cleaned: Trials, pilot: Model) -> float:
    """Return the μ at which `model` comes closest to the `pilot`'s restoration of `cleaned`."""
    target = cleaned.solve(pilot).x
    inside = ~np.isnan(trials.values) if target.shape == trials.values.shape else ...

    def distance(mu: float) -> float:
        difference = trials.solve(replace(model, mu=mu)).x - target
        return math.log(np.mean(difference[inside] ** 2) + 1e-300)

    variance = pilot.mu / cleaned.nominal_weight(pilot, 1.0)
    variance += (trials.sample.known_share - cleaned.sample.known_share) * trials.span**2 / 4
    search = _LogSearch(trials.nominal_weight(model, variance), 1.7, range(-12, 8))
    return search.minimise(distance)[0]


class _LogSearch(NamedTuple):
    """A line search over the weights start·factorⁿ, for n in `steps`."""

    start: float
    factor: float
    steps: range

    def at(self, step: float) -> float:
        return float(self.start * self.factor**step)

    def minimise(self, cost: Callable[[float], float]) -> tuple[float, int]:
        """Descend from n = 0. Return the minimum by parabolic interpolation, and the best n."""
        cost_at = functools.cache(lambda n: cost(self.at(n)) if n in self.steps else math.inf)
        best = 0
        for direction in (1, -1):
            while cost_at(best + direction) < cost_at(best):
                best += direction
        below, here, above = (cost_at(best + offset) for offset in (-1, 0, 1))
        curvature = below - 2 * here + above
        shift = (below - above) / (2 * curvature) if 0 < curvature < math.inf else 0
        return self.at(best + shift), best
