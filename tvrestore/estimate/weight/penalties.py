"""Choose the ADM's penalties and stop. They decide how soon it arrives, not where.

The constants were found by trial on photographs in [0, 1], and are scaled to the data.
"""

import math
from dataclasses import replace

import numpy as np

from tvrestore.estimate.result import Estimate
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Shape, known
from tvrestore.imageops.filters import separable_median
from tvrestore.imageops.sample import Sample
from tvrestore.settings import Settings
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE
from tvrestore.solver.problem import Model, Tuning, is_plain

_USUAL_DEVIATION, _USUAL_SIZE = 0.22, 0.5  # a photograph's, and its root mean square
_TOL = {"l1": (5e-4, 2e-4), "l2": (8e-5, 3e-4), "kl": (2e-4, 3e-4)}  # for TV1 and TV2
_MANY_PIXELS, _OF_NOISE, _LOOSEST_TOL = 1_500_000, 0.1, 2e-3
_BEFORE_REFINING = 2.5  # times the tolerance, as the learned stage does the rest
_MAX_ITER = 1000
_HAZE_SOFTNESS = 6  # times the sharpness
_ROUNDING = {"single": 2e-4, "double": 1e-12}  # the least β/ρ


def settle_tuning(
    settings: Settings,
    sample: Sample,
    shape: Shape,
    blur: BlurModel,
    model: Model,
    *,
    refined: bool,
) -> Estimate[Tuning]:
    """Settle whichever of the penalties and the stop are automatic, for a frame of this `shape`."""
    best = choose_tuning(sample, blur, model, settings.precision)
    if len(shape) == 3 and math.prod(shape[1:]) > _MANY_PIXELS:
        best = replace(best, tol=_noisy_tol(best.tol, sample, model, refined=refined))
    given = {name: getattr(settings, name) for name in ("beta", "rho", "tol", "max_iter")}
    chosen = {name: getattr(best, name) for name, value in given.items() if value == "auto"}
    values, warnings = known(sample.values), []
    if settings.precision == "single" and 0 < np.ptp(values) < 1e-3 * abs(values.mean()):
        warnings.append(
            "The image varies too little about its mean for single precision. "
            "Subtract the mean, or give --precision double."
        )
    tuning = Tuning(**given | chosen, arnoldi_steps=settings.krylov_start)
    return Estimate(tuning, chosen, warnings=tuple(warnings))


def choose_tuning(
    sample: Sample, blur: BlurModel, model: Model, precision: str = "single"
) -> Tuning:
    """Return the tuning for a frame like `sample`."""
    values = known(separable_median(sample.values) if model.fit == "l1" else sample.values)
    values = values if values.size else known(sample.values)
    camera, is_l2 = model.camera, model.fit == "l2"
    # The penalties are found in even units, and act on light: `slope` turns one into the other.
    slope = (
        1.0 if model.fit == "kl" else math.exp(np.log(camera.slope(camera.to_light(values))).mean())
    )
    values = values if model.fit == "kl" else camera.stabilize_variance(values)
    values = values if camera.gain else values - (camera.background or 0)
    size = float(np.sqrt(np.mean(values**2))) or 1.0
    scale = max(float(values.std()), 1e-4 * size) / _USUAL_DEVIATION
    has_gaps = sample.known_share < 1 or camera.outliers >= DENSE_OUTLIER_SHARE or camera.psf_error
    gain, whole = blur.gain(), not has_gaps and blur.boundary != "open"
    plain = is_plain(model, blur, complete=sample.known_share == 1)

    tol = _TOL[model.fit][model.isotropic] * (0.7 if plain else 1)
    tol *= min(scale * _USUAL_SIZE / size, 1)
    beta = (10 if model.second_order else 32 if plain else 17) * model.mu * gain / scale
    if not blur.is_local:
        # An equation that smooths heavily has gentle slopes in X, and barely fixes its detail.
        smoothing = min(max(0.1 * gain / blur.noise_gain(), 1), 10)
        beta, tol = beta * smoothing**2, tol * min(smoothing, 5)
    elif plain and model.isotropic:
        beta *= 1.4  # the solver works up to it from a softer start
    if model.fit == "l1":
        # A smaller μ leaves smaller residuals, and 1/ρ is the size at which they count as outliers.
        rho = min(max(6 * gain / model.mu, 40), 120) * (1 if model.isotropic else 1.5) / scale
        rho = rho if whole else min(40 / scale, 30 * beta / gain**2)
    else:
        # Near its minimum, the Poisson fit is the squared one over twice the brightness.
        curvature = 2.0 if model.fit == "l2" else 1 / max(float(values.mean()), 1e-3 * size)
        balanced = math.sqrt(8 * curvature * beta) / gain * min(sample.known_share, 0.45)
        settling = _settling_rho(beta / gain**2, blur, model, precision)
        if whole:
            rho = min(curvature, max(balanced, settling))
        else:  # a stiffer one would fill the gaps slowly
            rho = min(curvature, balanced, 12 * beta / blur.noise_gain() ** 2)
        tol *= min(max(rho / settling, 1), 10)
    tol *= 1 if camera.tone == "linear" else 3  # highlights go on changing where nobody sees it
    if is_l2 and len(blur.radius) == 3 and camera.background is not None:
        # Freed of a stack's haze, X has far more contrast than B, by which the penalties were set.
        softness = min(_HAZE_SOFTNESS * blur.noise_gain() / gain, 1)
        beta, rho = beta * softness, rho * softness**0.4
        tol /= softness if blur.narrow_margin else 1  # later steps only shift haze in the margin
    beta, rho = (rounded(penalty * slope ** (1 + is_l2)) for penalty in (beta, rho))
    return Tuning(beta, rho, rounded(max(tol, 1e-6)), _MAX_ITER)


def _noisy_tol(tol: float, sample: Sample, model: Model, *, refined: bool) -> float:
    """Let a large photograph stop once X changes by a small part of the noise.

    That saves a third of the iterations, and usually costs under 0.1 dB.
    """
    camera = model.camera
    if camera.is_ideal or camera.background is not None or camera.gain:
        return tol
    size = float(np.sqrt(np.mean(known(sample.values) ** 2))) or 1.0
    tol = max(tol, min(_OF_NOISE * camera.noise / size, _LOOSEST_TOL))
    return rounded(tol * _BEFORE_REFINING if refined else tol)


def _settling_rho(beta: float, blur: BlurModel, model: Model, precision: str) -> float:
    """Return the largest ρ at which rounding lets X settle where a blur leaves it to TV alone."""
    if not blur.is_local or blur.noise_gain() > 0.4 * blur.gain():
        return math.inf
    weakest = 1.0 if model.coupling is None else np.sum(model.coupling**2, axis=1).min()
    return float(weakest * beta / _ROUNDING[precision])


def rounded(value: float) -> float:
    """Keep the two digits of an estimate that mean something."""
    return float(f"{value:.2g}")
