"""A closed-form μ for emitters on a dark background: star fields and fluorescence stacks.

GCV does badly on these. Most samples are empty, so it flattens the background at the cost of the
flux of faint sources, and on a widefield stack it takes many times as long as the solve. But the
best weight hardly depends on the scene. A source's flux has a standard error of σ/‖h‖, for noise σ
and a kernel h, and regularisation biases it by about μ/‖h‖². So μ is a multiple of σ·‖h‖.
"""

from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.solver.problem import Model

# That multiple, divided between TV and the second-order term. More widens faint stars. Empirical.
_STACK_FACTOR, _STAR_FACTOR = 1.5, 1.2
# Noise is correlated if its σ at a stride of 2 is this many times that at a stride of 1. Empirical:
# crowded star fields reach 1.7.
_CORRELATED_RATIO = 2.0


def emitters_weight(trials: Trials, model: Model, survey: Survey) -> float | None:
    """Return μ if the image shows emitters on a dark background, else None."""
    camera, blur = model.camera, trials.blur
    if camera.background is None or camera.tone != "linear" or not any(blur.radius):
        return None
    if len(blur.radius) == 3:
        multiple = _STACK_FACTOR
    elif len(blur.radius) == 2 and survey.stars:
        multiple = _STAR_FACTOR
    else:
        return None
    # The high-pass estimate understates correlated noise at the scale of a source.
    stabilized = camera.stabilize_variance(survey.cleaned_sample)
    ratio = (noise_level(stabilized, 2) or 0) / (noise_level(stabilized) or float("inf"))
    noise = camera.noise * (min(ratio, 4) ** 1.5 if ratio > _CORRELATED_RATIO else 1)
    channel_factor = 1 if model.coupling is None else len(model.coupling) ** 0.5
    return float(multiple / (1 + model.second_order) * noise * blur.noise_gain() * channel_factor)
