"""Whether the blur acted on the stored values or on light. The wrong one costs 3 to 4 dB."""

from dataclasses import replace

import numpy as np

from tvrestore.examine import Findings
from tvrestore.examine.sample import Sample
from tvrestore.operators.blur import Blur
from tvrestore.operators.differences import Gradient
from tvrestore.plan.choice import Choice
from tvrestore.plan.trials import Trials
from tvrestore.plan.weight import usual_weight
from tvrestore.settings import Settings
from tvrestore.solver.capture import Tone
from tvrestore.solver.problem import Model

_SIDE = 192
_ITERATIONS = 24
_EVIDENCE = 1.01  # the ratio of costs that overrules what the file suggests


def choose_tone(settings: Settings, findings: Findings, blur: Blur, model: Model) -> Choice[Tone]:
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
    if _is_in_doubt(findings, model):
        curved = "srgb" if stated == "linear" else stated
        ratio = _cost_ratio(findings, blur, model, curved)
        if ratio > _EVIDENCE if stated == "linear" else ratio < 1 / _EVIDENCE:
            tone, reason = curved if stated == "linear" else "linear", "as the picture shows"
    if tone == stated == "linear":
        return linear
    curve = "sRGB's curve" if tone == "srgb" else f"a gamma of {tone}"
    where = "the stored values" if tone == "linear" else f"light, stored through {curve}"
    return Choice(tone, {"tone": tone}, (f"The blur acted on {where}, {reason}.",))


def _is_in_doubt(findings: Findings, model: Model) -> bool:
    """Say whether this may be a photograph, and isn't straight from a camera or an instrument."""
    values, facts, noise = findings.survey.values, findings.facts, findings.noise
    is_picture = values.ndim == 3 and len(values) in (1, 3) and min(values.shape[1:]) >= 48
    in_range = np.nanmin(values) >= -0.1 and 0.1 < np.nanmax(values) <= 1.1
    is_known = facts.instrument or (facts.tone and facts.jpeg_table is not None)
    return (
        is_picture and in_range and not (is_known or noise.outliers or noise.salt_and_pepper > 0.2)
    )


def _cost_ratio(findings: Findings, blur: Blur, model: Model, curved: Tone) -> float:
    """Restore a crop both ways, and return the objective under linear over that under the curve.

    Both are measured in stored values, so the tone that leaves less misfit and ringing wins.
    """
    sample = Sample.busiest(findings.cleaned_frame, max(_SIDE, 6 * max(blur.radius)))
    green = slice(1, 2) if len(sample.values) == 3 and blur.mixing is None else slice(None)
    kernel = blur.kernel if blur.kernel is None or len(blur.kernel) == 1 else blur.kernel[green]
    values = sample.values[green]
    is_whole = values.shape[1:] == findings.frame.shape[1:]
    blur = replace(blur, kernel=kernel, boundary=blur.boundary if is_whole else "open")
    capture = replace(model.capture, background=None)
    trials = Trials(Sample(values, values.size), blur).without_highlights(capture.saturation)
    model = Model("l2", 1.0, capture=replace(capture, saturation=None))
    jpeg = (findings.noise.jpeg_step or 0) / 4
    mu = usual_weight(trials, model, max(capture.noise, jpeg, 0.004) ** 2)

    def cost(tone: Tone) -> float:
        toned = replace(model, mu=mu, capture=replace(model.capture, tone=tone))
        trial = trials.solve(toned, _ITERATIONS)
        x, counted = toned.capture.to_even(trial.x), ~np.isnan(trial.residual)
        slopes = np.hypot(*Gradient((1.0, 1.0), periodic=False).apply(x))
        misfit = toned.capture.to_even(trials.values) - toned.capture.to_even(
            trials.values - trial.residual
        )
        return float(np.sum((misfit**2 + mu * slopes)[counted])) + 1e-12

    return cost("linear") / cost(curved)
