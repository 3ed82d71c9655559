"""The estimation steps, in order: from the settings and a survey of the frame to a `Plan`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.background import check_lower_bound
from tvrestore.estimate.camera.bayer import check_bayer
from tvrestore.estimate.camera.choose import choose_camera, record_noise
from tvrestore.estimate.camera.fill_values import without_values
from tvrestore.estimate.camera.impulses import Impulses
from tvrestore.estimate.camera.levels import without_zeros
from tvrestore.estimate.fitting import fit_tone, record_psf_error
from tvrestore.estimate.guard import Guard, choose_guard
from tvrestore.estimate.model import choose_model, with_camera
from tvrestore.estimate.psf.boundary import choose_boundary
from tvrestore.estimate.psf.checks import check_shape, check_width
from tvrestore.estimate.psf.choose import KnownBlur, choose_blur
from tvrestore.estimate.psf.margin import choose_margin
from tvrestore.estimate.psf.result import BlurKind
from tvrestore.estimate.psf.stars import Stars
from tvrestore.estimate.refinement import choose_refinement
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey, sample_of
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.choose import choose_weight
from tvrestore.estimate.weight.given import NO_WEIGHT, weight_without_search
from tvrestore.estimate.weight.penalties import choose_tuning, round_estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.sample import Sample
from tvrestore.io import Arrays
from tvrestore.learned.stage import Refinement
from tvrestore.runtime import stages
from tvrestore.settings import Settings
from tvrestore.solver.fused import MIN_COMPILED_SAMPLES
from tvrestore.solver.memory import Footprint
from tvrestore.solver.problem import Model, Tuning

_PLAIN_NOISE = 0.015  # of white: fainter noise is left in a sharp picture


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a solve needs. All tiles and time points of an image share one plan."""

    blur: BlurModel
    model: Model
    tuning: Tuning
    refinement: Refinement | None
    """If set, the learned stage continues from the ADM's solution."""
    guard: Guard | None
    """If set, the safeguard checks the result."""
    impulses: Impulses | None
    """The salt-and-pepper noise to mask."""
    masks_zeros: bool
    footprint: Footprint
    use_compiled: bool
    """Whether the frame is large enough to be worth loading the compiled loops."""
    blur_kind: BlurKind
    stars: Stars | None
    """The stars or beads that the blur was measured on."""
    chosen: Mapping[str, object]
    """The value that was chosen for each automatic setting."""
    findings: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def is_identity(self) -> bool:
        """Whether the minimiser is the input itself: there is no blur, weight or constraint."""
        blur, model = self.blur, self.model
        is_sharp = blur.is_local and not any(blur.radius) and blur.mixing is None
        is_free = not (model.has_lower_bound or self.refinement) and model.mu <= 1e3 * NO_WEIGHT
        return is_sharp and is_free and bool(np.all(blur.psf_at() == 1))

    def with_weight_scaled(self, factor: float) -> "Plan":
        """Return this plan with μ, and the penalty that goes with it, times `factor`."""
        model = replace(self.model, mu=factor * self.model.mu)
        return replace(
            self, model=model, tuning=replace(self.tuning, beta=factor * self.tuning.beta)
        )

    def apply_mask(self, samples: Array) -> Array:
        """Return `samples` with NaN in place of masked zeros, fill values and impulses."""
        if self.guard and self.guard.fill_values:
            samples = without_values(samples, self.guard.fill_values)
        samples = without_zeros(samples) if self.masks_zeros else samples
        return self.impulses.remove(samples) if self.impulses else samples


def make_plan(
    settings: Settings, arrays: Arrays, survey: Survey, check_memory: Callable[[Footprint], object]
) -> Plan:
    """Estimate every automatic setting. `check_memory` may raise before the search for mu."""
    stages.announce(stages.FINDING_BLUR)
    bayer_check = check_bayer(settings, survey)
    blur_estimate = _choose_blur_model(settings, arrays, survey)
    blur, shape = blur_estimate.value.blur, survey.frame.shape
    terms = choose_model(settings, blur, survey)
    check_memory(_footprint(settings, blur, terms.value))
    mask = terms.chosen.get("mask", settings.mask_word)
    impulses = survey.impulses if mask == "impulses" else None

    stages.announce(stages.CHOOSING_WEIGHT)
    guard = choose_guard(settings, survey)
    if _is_left_unchanged(settings, survey, blur_estimate.value.kind):
        weighted, refined = (
            _unchanged(settings, survey, terms.value),
            Estimate[Refinement | None](None),
        )
    else:
        weighted = _choose_camera_and_weight(
            settings, survey, blur_estimate.value, terms.value, impulses
        )
        refined = choose_refinement(settings, survey, blur, weighted.value)
    model = replace(weighted.value, mu=weighted.value.mu * settings.smooth)
    sample = _mask_impulses(impulses, _contrast_sample(survey))
    tuning = choose_tuning(settings, sample, shape, blur, model, refined=bool(refined.value))

    steps = merged(None, bayer_check, blur_estimate, terms, guard, weighted, refined, tuning)
    return Plan(
        blur=blur,
        model=model,
        tuning=tuning.value,
        refinement=refined.value,
        guard=guard.value,
        impulses=impulses,
        masks_zeros=mask == "zeros",
        footprint=_footprint(
            settings, blur, model, refined=bool(refined.value), guarded=bool(guard.value)
        ),
        use_compiled=math.prod(shape) >= MIN_COMPILED_SAMPLES,
        blur_kind=blur_estimate.value.kind,
        stars=blur_estimate.value.stars,
        chosen=steps.chosen,
        findings=steps.findings,
        warnings=steps.warnings,
    )


def _choose_blur_model(settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[KnownBlur]:
    """Choose the PSF, the boundary condition and the margin."""
    kernel = choose_blur(settings, arrays, survey)
    boundary = choose_boundary(kernel.value.blur, survey)
    boundary = choose_margin(settings, boundary, survey.frame.shape)
    return merged(kernel.value._replace(blur=boundary.value), kernel, boundary)


def _choose_camera_and_weight(
    settings: Settings,
    survey: Survey,
    blur_estimate: KnownBlur,
    model: Model,
    impulses: Impulses | None,
) -> Estimate[Model]:
    """Add the camera model and mu to `model`, and check a given blur against the image."""
    blur, estimate = blur_estimate.blur, blur_estimate.estimate
    searched = estimate.choices if estimate else None
    check = check_width(survey, blur)
    # With a blur wider than the image, trial solves are slow and uninformative.
    may_try = settings.mu == "auto" and check.value
    tone = searched.tone if searched else fit_tone(settings, survey, blur) if may_try else None
    camera = choose_camera(settings, survey, blur, tone)
    if check.value and not estimate:
        check = merged(True, check_shape(survey, blur, camera.value, gaussian=not settings.psf))
    if searched and settings.may_choose("psf_error"):
        camera = replace(camera, value=replace(camera.value, psf_error=searched.psf_error))
    camera_model = with_camera(settings, survey, model, camera.value)
    if may_try:
        sample = sample_of(survey.frame, settings, blur.margin)
        trials = Trials(_mask_impulses(impulses, sample), blur)
        weight = choose_weight(
            settings, trials, camera_model.value, survey, searched and searched.mu
        )
    else:
        trials = Trials(_mask_impulses(impulses, survey.sample), blur)
        weight = weight_without_search(settings, trials, camera_model.value)
    noise, psf_error = (
        record_noise(settings, weight.value),
        record_psf_error(settings, weight.value),
    )
    bound = check_lower_bound(survey, blur, camera_model.value)
    return merged(noise.value, check, camera, camera_model, bound, weight, noise, psf_error)


def _is_left_unchanged(settings: Settings, survey: Survey, kind: BlurKind) -> bool:
    """Return whether there is neither a blur to remove, nor noise that is plain to see."""
    if kind not in ("none", "unknown") or not settings.may_choose("mu"):
        return False
    if settings.refine or settings.nonnegative or settings.given("background"):
        return False  # each asks for a change
    if (
        len(survey.frame.shape) > 3
        or survey.noise.salt_and_pepper
        or survey.noise.has_dense_outliers
    ):
        return False
    # Without their PSF, an instrument's faint sources cannot be told from its noise.
    return bool(survey.info.instrument) or survey.appearance.noise < _PLAIN_NOISE


def _unchanged(settings: Settings, survey: Survey, model: Model) -> Estimate[Model]:
    """Return the model whose minimiser is the input, and the settings that name it."""
    noise = survey.appearance.noise * survey.display.span
    chosen = {"mu": NO_WEIGHT, "tone": "linear", "saturation": "none", "background": "none"}
    chosen |= {"noise": (round_estimate(noise), 0.0), "outliers": 0.0, "psf_error": 0.0}
    chosen = {name: value for name, value in chosen.items() if settings.may_choose(name)}
    return Estimate(replace(model, mu=NO_WEIGHT), chosen)


def _footprint(
    settings: Settings,
    blur: BlurModel,
    model: Model,
    *,
    refined: bool = False,
    guarded: bool = False,
) -> Footprint:
    terms = bool(model.second_order), model.has_lower_bound
    weighted = not model.camera.is_ideal
    dtype = np.dtype(settings.dtype)
    return Footprint(blur, dtype, *terms, settings.krylov_start, weighted, refined, guarded)


def _contrast_sample(survey: Survey) -> Sample:
    covers_enough = 4 * survey.sample.area > math.prod(survey.frame.shape)
    return survey.sample if covers_enough else Sample.scattered(survey.frame)


def _mask_impulses(impulses: Impulses | None, sample: Sample) -> Sample:
    """Return `sample` with its impulses masked, as the solver will receive it."""
    return replace(sample, values=impulses.remove(sample.values)) if impulses else sample
