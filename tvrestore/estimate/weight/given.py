"""μ without a search: given by the user, or nominal where trial solves are not possible."""

from dataclasses import replace

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.penalties import round_estimate
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_WARNING_RATIO = 30  # to the nominal μ, itself good to a factor of two or three; empirical
NO_WEIGHT = 1e-30
"""The μ that is recorded for a picture that is left unchanged, as μ must be positive."""


def weight_without_search(settings: Settings, trials: Trials, model: Model) -> Estimate[Model]:
    """Use the given or nominal mu. Warn if a given one would amplify noise or flatten X."""
    camera = model.camera
    nominal = trials.nominal_weight(model, camera.noise**2)
    if settings.mu == "auto":
        mu = round_estimate(max(nominal, 1e-2 * trials.span if model.fit == "l2" else 0))
        return Estimate(replace(model, mu=mu), {"mu": mu})
    mu, model = settings.mu * settings.smooth, replace(model, mu=settings.mu)
    flattening = {"l2": 3 * contrast(trials.values), "l1": 0.0, "kl": 3.0}[model.fit]
    too_small = mu < nominal / _WARNING_RATIO and camera.noise > 1e-3 * trials.span
    is_blank = not contrast(trials.values)
    if (
        not trials.blur.is_local
        or is_blank
        or settings.mu == NO_WEIGHT
        or not (too_small or mu > max(_WARNING_RATIO * nominal, flattening))
    ):
        return Estimate(model)
    name = f"tv{1 + model.isotropic}{model.fit}"
    warning = Diagnostic("mu_unsuitable", mu=mu, nominal=nominal, model=name)
    return Estimate(model, warnings=(warning,))
