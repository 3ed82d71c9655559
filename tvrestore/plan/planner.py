"""The steps from settings and findings to a plan, in order."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tvrestore.examine import Findings
from tvrestore.examine.findings import sample_of
from tvrestore.examine.impulses import Impulses
from tvrestore.examine.sample import Sample
from tvrestore.files import Arrays
from tvrestore.operators.blur import Blur
from tvrestore.plan.blur import choose_blur, choose_boundary
from tvrestore.plan.choice import Choice
from tvrestore.plan.margin import choose_margin
from tvrestore.plan.model import choose_model
from tvrestore.plan.penalties import settle_tuning
from tvrestore.plan.trials import Trials
from tvrestore.plan.weight import choose_weight
from tvrestore.settings import Settings
from tvrestore.solver.memory import Footprint
from tvrestore.solver.problem import Model, Tuning


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a solve needs. Every tile and time point of an image shares one plan."""

    blur: Blur
    model: Model
    tuning: Tuning
    impulses: Impulses | None
    """The samples to leave out, by their values."""
    footprint: Footprint
    chosen: Mapping[str, object]
    """The value that was chosen for each automatic setting."""
    findings: tuple[str, ...]
    warnings: tuple[str, ...]


def make_plan(
    settings: Settings, arrays: Arrays, findings: Findings, afford: Callable[[Footprint], object]
) -> Plan:
    """Settle whatever `settings` leave automatic. `afford` may refuse before the costly search."""
    kernel = choose_blur(settings, arrays, findings)
    boundary = choose_boundary(kernel.value.blur, findings)
    boundary = choose_margin(settings, boundary, findings.frame.shape)
    terms = choose_model(settings, findings)
    blur, model = boundary.value, terms.value
    footprint = Footprint(
        blur,
        np.dtype(settings.dtype),
        bool(model.second_order),
        model.nonnegative,
        settings.krylov_start,
    )
    afford(footprint)
    impulses = findings.impulses if settings.masks_impulses or "mask" in terms.chosen else None
    if settings.mu == "auto":
        sample = _without(impulses, sample_of(findings.frame, settings, blur.margin))
        least = kernel.value.estimate.least_mu if kernel.value.estimate else 0.0
        weight = choose_weight(Trials(sample, blur, bool(impulses)), model, findings, least)
    else:
        weight = Choice(settings.mu)
    model = replace(model, mu=weight.value * settings.smooth)
    tuning = settle_tuning(settings, _without(impulses, _contrast_sample(findings)), blur, model)

    steps = kernel, boundary, terms, weight, tuning
    chosen = {name: value for step in steps for name, value in step.chosen.items()}
    said = tuple(sentence for step in steps for sentence in step.findings)
    warnings = tuple(sentence for step in steps for sentence in step.warnings)
    return Plan(blur, model, tuning.value, impulses, footprint, chosen, said, warnings)


def _contrast_sample(findings: Findings) -> Sample:
    is_most = 4 * findings.survey.area > math.prod(findings.frame.shape)
    return findings.survey if is_most else Sample.scattered(findings.frame)


def _without(impulses: Impulses | None, sample: Sample) -> Sample:
    """Return `sample` as the solver will see it."""
    return replace(sample, values=impulses.remove(sample.values)) if impulses else sample
