"""A weight μ that was given, or that cannot be searched for."""

from dataclasses import replace

from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.penalties import rounded
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_FAR = 30  # times the usual weight, which is itself good to a factor of two or three


def take_weight(settings: Settings, trials: Trials, model: Model) -> Estimate[Model]:
    """Settle mu without a search, and warn if a given one will leave only noise, or nothing."""
    camera = model.camera
    usual = trials.usual_weight(model, camera.noise**2)
    if settings.mu == "auto":
        mu = rounded(max(usual, 1e-2 * trials.span if model.fit == "l2" else 0))
        return Estimate(replace(model, mu=mu), {"mu": mu})
    mu, model = settings.mu * settings.smooth, replace(model, mu=settings.mu)
    flattening = {"l2": 3 * contrast(trials.values), "l1": 0.0, "kl": 3.0}[model.fit]
    too_small = mu < usual / _FAR and camera.noise > 1e-3 * trials.span
    is_blank = not contrast(trials.values)
    if (
        not trials.blur.is_local
        or is_blank
        or not (too_small or mu > max(_FAR * usual, flattening))
    ):
        return Estimate(model)
    name = f"tv{1 + model.isotropic}{model.fit}"
    warning = (
        f"mu {mu:g} is far from the {usual:.1g} or so that suits the model {name} on this image. "
        "Leave out --mu, and adjust the automatic choice with --smooth."
    )
    return Estimate(model, warnings=(warning,))
