"""A photograph's tone curve, PSF error and weight, between the settings and the learned score."""

from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.quality import Choices, QualityScorer
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.selection import Prior, Selection
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.weight.penalties import round_estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

# A PSF that was given is usually exact, so the prior is firmer than in the blind search.
_WEIGHT_PENALTY, _VALIDATED_PENALTY, _ERROR_PENALTY = 0.15, 0.5, 2.0
# In decibels. The right tone curve lowers the residual by only a tenth, but does so reliably.
_MISFIT_WEIGHT, _NOISE_MISFIT = 4.0, 1.5


def fit_tone(settings: Settings, survey: Survey, blur: BlurModel) -> Tone | None:
    """Return the tone curve under which a given PSF restores a photograph best."""
    if not (_may_fit(settings, survey, blur) and _is_open(settings, "tone") and survey.tones[1:]):
        return None
    kernel = _gray(blur)
    scorer = QualityScorer.of(survey, kernel, survey.appearance.noise)
    # More than the usual weight, so that a wrong curve cannot hide in amplified noise.
    choices = Choices(survey.tones[0], 0.0, 2 * scorer.nominal_weight(kernel, scorer.noise))
    # If both curves explain the data to within the noise, the residual measures their likelihood.
    # If not, it shows under which a wrong PSF, or a clipped light, is fitted more easily.
    misfit = max(scorer(kernel, choices._replace(tone=tone)).misfit for tone in survey.tones)
    weight = _MISFIT_WEIGHT if misfit < _NOISE_MISFIT else 0.0
    selection = Selection(scorer, kernel, Prior(choices), weight, psnr_share=0.5)
    return selection.with_best_tone(choices).tone


def fit_weight(
    settings: Settings, survey: Survey, blur: BlurModel, model: Model, *, validated: bool
) -> Model:
    """Adjust μ, which suits the noise, and the PSF error, to how well a given PSF really fits.

    A μ that was cross-`validated` on white noise is nearly optimal, and seldom moves.
    """
    if not _may_fit(settings, survey, blur) or model.camera.gain:
        return model
    kernel, camera, scale = _gray(blur), model.camera, weight_scale(survey, model)
    scorer = QualityScorer.of(survey, kernel, camera.noise / survey.display.span)
    start = Choices(camera.tone, camera.psf_error, model.mu / scale)
    free = {"mu", "psf_error"} if _is_open(settings, "psf_error") else {"mu"}
    prior = Prior(start, _VALIDATED_PENALTY if validated else _WEIGHT_PENALTY, _ERROR_PENALTY)
    selection = Selection(scorer, kernel, prior)
    # Cross-validation sees no clipped highlights, which ring at a weight that suits faint noise.
    usual = start._replace(mu=2 * scorer.nominal_weight(kernel, survey.appearance.noise))
    starts = [start, usual] if usual.mu > 4 * start.mu else [start]
    best = selection.best(max(starts, key=selection.score), free)
    camera = replace(camera, psf_error=best.psf_error)
    return replace(model, mu=round_estimate(best.mu * scale), camera=camera)


def record_psf_error(settings: Settings, model: Model) -> Estimate[None]:
    """Record the PSF error that was chosen."""
    if settings.psf_error != "auto":
        return Estimate(None)
    share = model.camera.psf_error
    return Estimate(
        None, {"psf_error": share}, (Diagnostic("psf_error", share=share),) * (share > 0)
    )


def weight_scale(survey: Survey, model: Model) -> float:
    """Return the μ of `model` that smooths its brightness as a μ of 1 does in the gray trials.

    Under coupled colour, n equal channels have n times the squared residual of one. Their TV is
    that of one, times the length of the coupling matrix's product with a vector of ones.
    """
    if model.coupling is None:
        return survey.display.span
    return survey.display.span * len(model.coupling) / float(np.linalg.norm(model.coupling.sum(1)))


def _may_fit(settings: Settings, survey: Survey, blur: BlurModel) -> bool:
    is_plain = blur.is_local and any(blur.radius) and blur.mixing is None
    is_blur = is_plain and abs(blur.gain() - 1) < 0.02
    return settings.may_choose("mu") and is_blur and survey.is_photograph


def _is_open(settings: Settings, name: str) -> bool:
    """A sidecar says that the blur is exact, and what it acted on."""
    return settings.may_choose(name) and not settings.is_simulated


def _gray(blur: BlurModel) -> Array:
    return np.asarray(blur.psf_at().mean(axis=0) / blur.gain())
