"""The estimation steps, in order: from the settings and a survey of the frame to a `Plan`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.background import check_lower_bound
from tvrestore.estimate.camera.bayer import check_bayer
from tvrestore.estimate.camera.choose import choose_camera, record_noise
from tvrestore.estimate.camera.impulses import Impulses
from tvrestore.estimate.camera.levels import without_zeros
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
from tvrestore.estimate.weight.choose import choose_weight, ringing_factor
from tvrestore.estimate.weight.given import weight_without_search
from tvrestore.estimate.weight.penalties import choose_tuning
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


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a solve needs. All tiles and time points of an image share one plan."""

    blur: BlurModel
    model: Model
    tuning: Tuning
    refinement: Refinement | None
    """If set, the learned stage continues from the ADM's solution."""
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

    def apply_mask(self, samples: Array) -> Array:
        """Return `samples` with NaN in place of masked zeros and impulses."""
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
    weighted = _choose_camera_and_weight(
        settings, survey, blur_estimate.value, terms.value, impulses
    )
    refined = choose_refinement(settings, survey, blur, weighted.value)
    model = replace(weighted.value, mu=weighted.value.mu * settings.smooth)
    sample = _mask_impulses(impulses, _contrast_sample(survey))
    tuning = choose_tuning(settings, sample, shape, blur, model, refined=bool(refined.value))

    steps = merged(None, bayer_check, blur_estimate, terms, weighted, refined, tuning)
    return Plan(
        blur=blur,
        model=model,
        tuning=tuning.value,
        refinement=refined.value,
        impulses=impulses,
        masks_zeros=mask == "zeros",
        footprint=_footprint(settings, blur, model, refined=bool(refined.value)),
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
    check = check_width(survey, blur)
    # With a blur wider than the image, trial solves are slow and uninformative. Naming a model
    # turns off the estimators that run them.
    camera_settings = settings if check.value else replace(settings, model="tv2l2")
    camera = choose_camera(camera_settings, survey, blur, estimate.psf_error if estimate else 0.0)
    if check.value and not estimate:
        check = merged(True, check_shape(survey, blur, camera.value, gaussian=not settings.psf))
    camera_model = with_camera(settings, survey, model, camera.value)

    if settings.mu == "auto" and check.value:
        sample = sample_of(survey.frame, settings, blur.margin)
        trials = Trials(_mask_impulses(impulses, sample), blur)
        min_mu = estimate.min_mu * ringing_factor(blur, camera.value) if estimate else 0.0
        weight = choose_weight(settings, trials, camera_model.value, survey, min_mu)
    else:
        trials = Trials(_mask_impulses(impulses, survey.sample), blur)
        weight = weight_without_search(settings, trials, camera_model.value)
    noise = record_noise(settings, weight.value)
    bound_check = check_lower_bound(survey, blur, camera_model.value)
    return merged(noise.value, check, camera, camera_model, bound_check, weight, noise)


def _footprint(
    settings: Settings, blur: BlurModel, model: Model, *, refined: bool = False
) -> Footprint:
    terms = bool(model.second_order), model.has_lower_bound
    weighted = not model.camera.is_ideal
    dtype = np.dtype(settings.dtype)
    return Footprint(blur, dtype, *terms, settings.krylov_start, weighted, refined)


def _contrast_sample(survey: Survey) -> Sample:
    covers_enough = 4 * survey.sample.area > math.prod(survey.frame.shape)
    return survey.sample if covers_enough else Sample.scattered(survey.frame)


def _mask_impulses(impulses: Impulses | None, sample: Sample) -> Sample:
    """Return `sample` with its impulses masked, as the solver will receive it."""
    return replace(sample, values=impulses.remove(sample.values)) if impulses else sample
