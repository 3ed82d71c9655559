"""The steps from settings and findings to a plan, in order."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.background import check_floor
from tvrestore.estimate.camera.choose import choose_camera, record_noise
from tvrestore.estimate.camera.impulses import Impulses
from tvrestore.estimate.camera.levels import without_zeros
from tvrestore.estimate.camera.mosaic import check_mosaic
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
from tvrestore.estimate.weight.choose import choose_weight, ripple_factor
from tvrestore.estimate.weight.given import take_weight
from tvrestore.estimate.weight.penalties import settle_tuning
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
    """All that a solve needs. Every tile and time point of an image shares one plan."""

    blur: BlurModel
    model: Model
    tuning: Tuning
    refinement: Refinement | None
    """If given, the learned stage continues from the ADM's solution."""
    impulses: Impulses | None
    """The samples to leave out, by their values."""
    masks_zeros: bool
    footprint: Footprint
    use_compiled: bool
    """Whether the compiled loops are worth loading."""
    blur_kind: BlurKind
    stars: Stars | None
    """The stars or beads that the blur was measured on."""
    chosen: Mapping[str, object]
    """The value that was chosen for each automatic setting."""
    findings: tuple[Diagnostic | str, ...]
    warnings: tuple[Diagnostic | str, ...]

    def apply_mask(self, samples: Array) -> Array:
        """Return `samples` with NaN in place of those whose value marks them as no data."""
        samples = without_zeros(samples) if self.masks_zeros else samples
        return self.impulses.remove(samples) if self.impulses else samples


def make_plan(
    settings: Settings, arrays: Arrays, survey: Survey, afford: Callable[[Footprint], object]
) -> Plan:
    """Settle whatever `settings` leave automatic. `afford` may refuse before the costly search."""
    stages.announce(stages.FINDING_BLUR)
    mosaic = check_mosaic(settings, survey)
    known = _settle_blur(settings, arrays, survey)
    blur, shape = known.value.blur, survey.frame.shape
    terms = choose_model(settings, blur, survey)
    afford(_footprint(settings, blur, terms.value))
    mask = terms.chosen.get("mask", settings.mask_word)
    impulses = survey.impulses if mask == "impulses" else None

    stages.announce(stages.CHOOSING_WEIGHT)
    weighed = _weigh(settings, survey, known.value, terms.value, impulses)
    refined = choose_refinement(settings, survey, blur, weighed.value)
    model = replace(weighed.value, mu=weighed.value.mu * settings.smooth)
    gauge = _without(impulses, _contrast_sample(survey))
    tuning = settle_tuning(settings, gauge, shape, blur, model, refined=bool(refined.value))

    told = merged(None, mosaic, known, terms, weighed, refined, tuning)
    return Plan(
        blur=blur,
        model=model,
        tuning=tuning.value,
        refinement=refined.value,
        impulses=impulses,
        masks_zeros=mask == "zeros",
        footprint=_footprint(settings, blur, model, refined=bool(refined.value)),
        use_compiled=math.prod(shape) >= MIN_COMPILED_SAMPLES,
        blur_kind=known.value.kind,
        stars=known.value.stars,
        chosen=told.chosen,
        findings=told.findings,
        warnings=told.warnings,
    )


def _settle_blur(settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[KnownBlur]:
    """Settle the kernel, the boundary and the margin."""
    kernel = choose_blur(settings, arrays, survey)
    boundary = choose_boundary(kernel.value.blur, survey)
    boundary = choose_margin(settings, boundary, survey.frame.shape)
    return merged(kernel.value._replace(blur=boundary.value), kernel, boundary)


def _weigh(
    settings: Settings,
    survey: Survey,
    known: KnownBlur,
    model: Model,
    impulses: Impulses | None,
) -> Estimate[Model]:
    """Give `model` its capture and its mu, and check the blur against the picture on the way."""
    blur, estimate = known.blur, known.estimate
    fits = check_width(survey, blur)
    # Under a blur that is wider than the image, trials would take minutes and tell nothing.
    tried = settings if fits.value else replace(settings, model="tv2l2")
    camera = choose_camera(tried, survey, blur, estimate.psf_error if estimate else 0.0)
    if fits.value and not estimate:
        fits = merged(True, check_shape(survey, blur, camera.value, gaussian=not settings.psf))
    lit = with_camera(settings, survey, model, camera.value)

    if settings.mu == "auto" and fits.value:
        trials = Trials(_without(impulses, sample_of(survey.frame, settings, blur.margin)), blur)
        least_mu = estimate.min_mu * ripple_factor(blur, camera.value) if estimate else 0.0
        weight = choose_weight(settings, trials, lit.value, survey, least_mu)
    else:
        weight = take_weight(settings, Trials(_without(impulses, survey.sample), blur), lit.value)
    noise = record_noise(settings, weight.value)
    floor = check_floor(survey, blur, lit.value)
    return merged(noise.value, fits, camera, lit, floor, weight, noise)


def _footprint(
    settings: Settings, blur: BlurModel, model: Model, *, refined: bool = False
) -> Footprint:
    terms = bool(model.second_order), model.has_lower_bound
    weighted = not model.camera.is_ideal
    dtype = np.dtype(settings.dtype)
    return Footprint(blur, dtype, *terms, settings.krylov_start, weighted, refined)


def _contrast_sample(survey: Survey) -> Sample:
    is_most = 4 * survey.sample.area > math.prod(survey.frame.shape)
    return survey.sample if is_most else Sample.scattered(survey.frame)


def _without(impulses: Impulses | None, sample: Sample) -> Sample:
    """Return `sample` as the solver will see it."""
    return replace(sample, values=impulses.remove(sample.values)) if impulses else sample
