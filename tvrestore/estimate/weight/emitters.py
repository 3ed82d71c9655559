"""The weight for light on a dark ground: a star field, or a fluorescent stack under its haze.

Cross-validation serves these badly. Most of its samples are empty, so it buys a flat ground with
the flux of faint sources; and under a haze it takes many times as long as the solve. But there the
right weight hardly depends on the scene. A source's flux is known to σ/‖h‖, for noise σ and a
kernel h, and a weight of μ takes about μ/‖h‖² from it. So μ is a multiple of σ·‖h‖.
"""

from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.solver.problem import Model

# The multiples, which TV and the second-order term share. More would widen faint stars.
_UNDER_HAZE, _FOR_STARS = 1.5, 1.2
_COARSE = 2.0  # times the finest noise, two samples apart. A crowd of stars shows up to 1.7.


def emitters_weight(trials: Trials, model: Model, survey: Survey) -> float | None:
    """Return μ if the picture is light on a dark ground, and otherwise None."""
    camera, blur = model.camera, trials.blur
    if camera.background is None or camera.tone != "linear" or not any(blur.radius):
        return None
    if is_hazy(blur):
        multiple = _UNDER_HAZE
    elif len(blur.radius) == 2 and survey.stars:
        multiple = _FOR_STARS
    else:
        return None
    # Noise that was mixed among neighbours is weak in the finest detail, and strong in a source's.
    even = camera.stabilize_variance(survey.cleaned_sample)
    grain = (noise_level(even[..., ::2, ::2]) or 0) / (noise_level(even) or float("inf"))
    noise = camera.noise * (min(grain, 4) ** 1.5 if grain > _COARSE else 1)
    shared = 1 if model.coupling is None else len(model.coupling) ** 0.5
    return float(multiple / (1 + model.second_order) * noise * blur.noise_gain() * shared)
