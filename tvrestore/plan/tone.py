"""Whether the blur acted on the stored values or on light. The wrong one costs 3 to 4 dB."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.examine import Findings
from tvrestore.examine.noise import noise_level
from tvrestore.examine.sample import Sample
from tvrestore.operators.blur import Blur
from tvrestore.operators.differences import Gradient
from tvrestore.operators.kernels import separate
from tvrestore.plan.choice import Choice
from tvrestore.plan.trials import Trials
from tvrestore.settings import Settings
from tvrestore.solver.capture import Capture, Tone
from tvrestore.solver.problem import Model

_SIDE = 192
_ITERATIONS = 30
_LEAST_NOISE, _MOST_NOISE = 0.004, 0.03  # above the last, it hides what the tone does to edges
_SOFT_LEAD = 0.2
_SMOOTHING = 2  # times the usual weight, so that the wrong tone cannot hide its misfit in ripples


def choose_tone(
    settings: Settings, findings: Findings, blur: Blur, saturation: float | None
) -> Choice[Tone]:
    """Go by the sidecar, then by the file, and ask the picture if those leave room for doubt."""
    if settings.tone != "auto":
        return Choice(settings.tone)
    facts, linear = findings.facts, Choice[Tone]("linear", {"tone": "linear"})
    stated = facts.tone or "linear"
    if settings.is_simulated or blur.factors or not any(blur.radius):
        return linear
    if not settings.is_automatic:
        warning = (
            "The file stores light through a tone curve, which a named model or mu ignores. "
            f"Give --tone {stated} for a camera's blur, or --tone linear for a simulated one."
        )
        return replace(linear, warnings=(warning,) * (stated != "linear"))
    tone, reason = stated, "as the file says"
    noise = max(noise_level(findings.cleaned_survey) or 0, _LEAST_NOISE)
    if _is_in_doubt(findings, noise):
        curved = "srgb" if stated == "linear" else stated
        lead = _lead_of_curve(findings, blur, saturation, curved, noise)
        # Noise favours the curve a little. A smaller lead either way is none.
        least = _SOFT_LEAD if _is_soft(blur) else noise
        if (lead if stated == "linear" else -lead) > least:
            tone, reason = curved if stated == "linear" else "linear", "as the picture shows"
    if tone == stated == "linear":
        return linear
    curve = "sRGB's curve" if tone == "srgb" else f"a gamma of {tone}"
    where = "the stored values" if tone == "linear" else f"light, stored through {curve}"
    return Choice(tone, {"tone": tone}, (f"The blur acted on {where}, {reason}.",))


def _is_in_doubt(findings: Findings, level: float) -> bool:
    """Say whether this may be a photograph, and isn't straight from a camera or an instrument."""
    values, facts, noise = findings.survey.values, findings.facts, findings.noise
    is_picture = values.ndim == 3 and len(values) in (1, 3) and min(values.shape[1:]) >= 48
    in_range = np.nanmin(values) >= -0.1 and 0.1 < np.nanmax(values) <= 1.1
    is_known = facts.instrument or (facts.tone and facts.jpeg_table is not None)
    is_too_noisy = noise.outliers or noise.salt_and_pepper > 0.2 or level > _MOST_NOISE
    return is_picture and in_range and not (is_known or is_too_noisy)


def _is_soft(blur: Blur) -> bool:
    """Say whether the blur is like a Gaussian, with no zeros for the wrong tone to fill in."""
    taps = None if blur.kernel is None else separate(blur.kernel[0])
    return taps is not None and all(line.size > 2 and line[0] < line.max() / 3 for line in taps)


def _lead_of_curve(
    findings: Findings, blur: Blur, saturation: float | None, curved: Tone, noise: float
) -> float:
    """Restore a crop both ways, and return the share by which the curve lowers the objective.

    Both are measured in stored values, so the tone that leaves less misfit and ringing wins.
    """
    sample = Sample.busiest(findings.cleaned_frame, max(_SIDE, 6 * max(blur.radius)))
    green = slice(1, 2) if len(sample.values) == 3 and blur.mixing is None else slice(None)
    kernel = blur.kernel if blur.kernel is None or len(blur.kernel) == 1 else blur.kernel[green]
    values = sample.values[green]
    is_whole = values.shape[1:] == findings.frame.shape[1:]
    blur = replace(blur, kernel=kernel, boundary=blur.boundary if is_whole else "open")
    trials = Trials(Sample(values, values.size), blur).without_highlights(saturation)
    noise = max(noise, (findings.noise.jpeg_step or 0) / 4)
    model = trials.with_usual_weight(Model("l2", 1.0, nonnegative=True), _SMOOTHING * noise**2)

    def cost(tone: Tone) -> float:
        # With some ceiling neither capture is the ideal one, and both converge alike.
        trial = trials.solve(replace(model, capture=Capture(tone, math.inf)), _ITERATIONS)
        slopes = np.hypot(*Gradient((1.0, 1.0), periodic=False).apply(trial.x.clip(0, 1)))
        return float(np.nansum(trial.residual**2 + model.mu * slopes)) + 1e-12

    return 1 - cost(curved) / cost("linear")
