"""The ADM's penalties β and ρ and its stopping rule, which affect speed but not the minimiser.

The constants are empirical, from photographs in [0, 1], and are scaled to the data.
"""

import math
from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.result import Estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Shape, known
from tvrestore.imageops.filters import separable_median
from tvrestore.imageops.sample import Sample
from tvrestore.settings import Settings
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE
from tvrestore.solver.problem import Model, Tuning, is_plain

_TYPICAL_STD, _TYPICAL_RMS = 0.22, 0.5  # of a photograph's values
_TOL = {"l1": (5e-4, 2e-4), "l2": (8e-5, 3e-4), "kl": (2e-4, 3e-4)}  # for TV1 and TV2
_LARGE_PIXELS, _TOL_PER_NOISE, _MAX_TOL = 1_500_000, 0.1, 2e-3
_REFINED_TOL_FACTOR = 2.5  # the learned stage continues from a rougher solution
_MAX_ITER = 1000
_HAZE_PENALTY_FACTOR = 6  # times the blur's noise gain
_MIN_BETA_OVER_RHO = {"single": 2e-4, "double": 1e-12}  # below this, rounding error dominates


def choose_tuning(
    settings: Settings,
    sample: Sample,
    shape: Shape,
    blur: BlurModel,
    model: Model,
    *,
    refined: bool,
) -> Estimate[Tuning]:
    """Choose whichever of β, ρ, tol and max_iter are auto, for a frame of this `shape`."""
    best = heuristic_tuning(sample, blur, model, settings.precision)
    if len(shape) == 3 and math.prod(shape[1:]) > _LARGE_PIXELS:
        best = replace(best, tol=_noise_limited_tol(best.tol, sample, model, refined=refined))
    given = {name: getattr(settings, name) for name in ("beta", "rho", "tol", "max_iter")}
    chosen = {name: getattr(best, name) for name, value in given.items() if value == "auto"}
    values, warnings = known(sample.values), []
    if settings.precision == "single" and 0 < np.ptp(values) < 1e-3 * abs(values.mean()):
        warnings.append(Diagnostic("low_precision"))
    tuning = Tuning(**given | chosen, arnoldi_steps=settings.krylov_start)
    return Estimate(tuning, chosen, warnings=tuple(warnings))


def heuristic_tuning(
    sample: Sample, blur: BlurModel, model: Model, precision: str = "single"
) -> Tuning:
    """Return β, ρ and the stopping rule for a frame like `sample`."""
    values = known(separable_median(sample.values) if model.fit == "l1" else sample.values)
    values = values if values.size else known(sample.values)
    camera, is_l2 = model.camera, model.fit == "l2"
    # The penalties are derived for variance-stabilised values. `slope` converts them to light.
    slope = (
        1.0 if model.fit == "kl" else math.exp(np.log(camera.slope(camera.to_light(values))).mean())
    )
    values = values if model.fit == "kl" else camera.stabilize_variance(values)
    values = values if camera.gain else values - (camera.background or 0)
    rms = float(np.sqrt(np.mean(values**2))) or 1.0
    scale = max(float(values.std()), 1e-4 * rms) / _TYPICAL_STD
    has_gaps = sample.known_share < 1 or camera.outliers >= DENSE_OUTLIER_SHARE or camera.psf_error
    gain, is_complete = blur.gain(), not has_gaps and blur.boundary != "open"
    plain = is_plain(model, blur, complete=sample.known_share == 1)

    tol = _TOL[model.fit][model.isotropic] * (0.7 if plain else 1)
    tol *= min(scale * _TYPICAL_RMS / rms, 1)
    beta = (10 if model.second_order else 32 if plain else 17) * model.mu * gain / scale
    if not blur.is_local:
        # Strongly smoothing matrices imply small gradients in X, and barely constrain its detail.
        smoothing = min(max(0.1 * gain / blur.noise_gain(), 1), 10)
        beta, tol = beta * smoothing**2, tol * min(smoothing, 5)
    elif plain and model.isotropic:
        beta *= 1.4  # penalty continuation starts from a smaller β
    if model.fit == "l1":
        # A smaller μ leaves smaller residuals, and 1/ρ is their soft threshold.
        rho = min(max(6 * gain / model.mu, 40), 120) * (1 if model.isotropic else 1.5) / scale
        rho = rho if is_complete else min(40 / scale, 30 * beta / gain**2)
    else:
        # Near its minimum, the Poisson term is the squared residual over twice the brightness.
        curvature = 2.0 if model.fit == "l2" else 1 / max(float(values.mean()), 1e-3 * rms)
        balanced = math.sqrt(8 * curvature * beta) / gain * min(sample.known_share, 0.45)
        max_rho = _max_stable_rho(beta / gain**2, blur, model, precision)
        if is_complete:
            rho = min(curvature, max(balanced, max_rho))
        else:  # a larger ρ would fill masked areas slowly
            rho = min(curvature, balanced, 12 * beta / blur.noise_gain() ** 2)
        tol *= min(max(rho / max_rho, 1), 10)
    tol *= 1 if camera.tone == "linear" else 3  # highlights keep changing above white
    if is_l2 and len(blur.radius) == 3 and camera.background is not None:
        # Without a stack's haze, X has far more contrast than B, to which the penalties were
        # scaled.
        reduction = min(_HAZE_PENALTY_FACTOR * blur.noise_gain() / gain, 1)
        beta, rho = beta * reduction, rho * reduction**0.4
        # later iterations only move haze in the margin
        tol /= reduction if blur.narrow_margin else 1
    beta, rho = (round_estimate(penalty * slope ** (1 + is_l2)) for penalty in (beta, rho))
    return Tuning(beta, rho, round_estimate(max(tol, 1e-6)), _MAX_ITER)


def _noise_limited_tol(tol: float, sample: Sample, model: Model, *, refined: bool) -> float:
    """Loosen tol for a large photograph, to stop once X changes by a fraction of the noise.

    That saves a third of the iterations, and usually costs under 0.1 dB.
    """
    camera = model.camera
    if camera.is_ideal or camera.background is not None or camera.gain:
        return tol
    rms = float(np.sqrt(np.mean(known(sample.values) ** 2))) or 1.0
    tol = max(tol, min(_TOL_PER_NOISE * camera.noise / rms, _MAX_TOL))
    return round_estimate(tol * _REFINED_TOL_FACTOR if refined else tol)


def _max_stable_rho(beta: float, blur: BlurModel, model: Model, precision: str) -> float:
    """Return the largest ρ at which X converges, despite rounding, in the blur's null space."""
    if not blur.is_local or blur.noise_gain() > 0.4 * blur.gain():
        return math.inf
    weakest = 1.0 if model.coupling is None else np.sum(model.coupling**2, axis=1).min()
    return float(weakest * beta / _MIN_BETA_OVER_RHO[precision])


def round_estimate(value: float) -> float:
    """Round to two significant digits."""
    return float(f"{value:.2g}")
