"""The description of the camera: what settings give, and what the file and the picture show."""

from dataclasses import replace

from tvrestore.examine import Findings
from tvrestore.examine.levels import Levels, clipping_start
from tvrestore.examine.noise import noise_level
from tvrestore.operators.blur import Blur
from tvrestore.plan.choice import Choice, merged
from tvrestore.plan.light import found_background, measured_noise, noise_grows
from tvrestore.plan.margin import is_hazy
from tvrestore.plan.probe import Probe
from tvrestore.plan.tone import choose_tone
from tvrestore.settings import Settings
from tvrestore.solver.capture import Capture
from tvrestore.solver.problem import Model

FEW_OUTLIERS = 1e-5  # any sensor may have this share, whether or not the sample shows one
_JPEG_CLIPPING = 235 / 255  # a camera's curve and its compression leave nothing above this sound


def choose_capture(
    settings: Settings, findings: Findings, blur: Blur, doubt: float
) -> Choice[Capture]:
    """Settle the capture, but for its noise, which is a first measure until mu is chosen.

    `doubt` is what the search for the blur has in its kernel.
    """
    ceiling = _choose_saturation(settings, findings, blur)
    is_open = settings.is_automatic and not settings.is_simulated
    probe = Probe.of(findings, blur, ceiling.value) if is_open else None
    tone = choose_tone(settings, findings, blur, probe)
    # A tone curve is there to even the noise out.
    grows = settings.is_automatic and tone.value == "linear" and noise_grows(findings, blur)
    floor = _choose_background(settings, findings, blur, grows=grows)
    noise, gain = measured_noise(findings, floor.value, grows=grows)
    if isinstance(settings.noise, tuple):
        noise, gain = settings.noise
    elif not settings.is_automatic or tone.value != "linear":
        gain = 0.0
    if probe and settings.doubt == "auto" and not (doubt or gain):  # photons also miss at peaks
        doubt = probe.under(tone.value).doubt
    if settings.saturation == "auto" and settings.is_automatic and tone.value != "linear":
        ceiling = _under_white(ceiling, findings)
    # Compression smears an outlier into its block, and only a blur tells one from the scene.
    is_hidden = findings.noise.salt_and_pepper or findings.noise.jpeg_step or not any(blur.radius)
    can_tell = settings.is_automatic and not is_hidden
    shares = {"outliers": FEW_OUTLIERS * can_tell, "doubt": doubt * settings.is_automatic}
    chosen = {name: share for name, share in shares.items() if getattr(settings, name) == "auto"}
    outliers, doubt = (chosen.get(name, getattr(settings, name)) for name in shares)
    capture = Capture(tone.value, ceiling.value, floor.value, noise, gain, outliers, doubt)
    said = ("The blur doesn't fit everywhere, so strong edges and lamps were treated with care.",)
    return merged(
        capture, tone, ceiling, floor, Choice(None, chosen, said * bool(chosen.get("doubt")))
    )


def record_noise(settings: Settings, model: Model) -> Choice[Model]:
    """Round the noise that was measured to the digits that the report keeps of it."""
    if settings.noise != "auto":
        return Choice(model)
    noise, gain = (float(f"{value:.3g}") for value in (model.capture.noise, model.capture.gain))
    model = replace(model, capture=replace(model.capture, noise=noise, gain=gain))
    return Choice(model, {"noise": (noise, gain)})


def _choose_background(
    settings: Settings, findings: Findings, blur: Blur, *, grows: bool
) -> Choice[float | None]:
    peak = findings.facts.peak
    if not isinstance(settings.background, str):
        is_count = abs(settings.background) >= 1
        return Choice(settings.background / peak if is_count else settings.background)
    if settings.background == "none":
        return Choice(None)
    # Under the zero boundary, or a kernel that dims, a level in the scene is no level in B.
    is_added = blur.boundary != "zero" and not blur.factors and abs(blur.gain() - 1) < 1e-3
    allowed = settings.is_automatic and (settings.nonnegative or not settings.given("nonnegative"))
    level = found_background(findings, grows=grows) if allowed and not blur.factors else None
    if level is None and allowed and is_hazy(blur) and findings.levels.lowest >= 0:
        level = 0.0  # the haze hides the camera's offset, but light is still never negative
    if level is None:
        return Choice(None, {"background": "none"})
    if not is_added or (peak > 1 and abs(level) * peak < 1):
        level = min(level, 0.0) if peak == 1 or level * peak <= -1 else 0.0
    stored = float(f"{level * peak:.6g}")
    said = f"The picture lies on a background of {stored:.4g}, which the result doesn't go below."
    return Choice(stored / peak, {"background": stored}, (said,))


def _choose_saturation(settings: Settings, findings: Findings, blur: Blur) -> Choice[float | None]:
    facts = findings.facts
    if not isinstance(settings.saturation, str):
        return Choice(_level(settings.saturation / (facts.peak if settings.saturation > 1 else 1)))
    if settings.saturation == "none":
        return Choice(None)
    ceiling = _found_ceiling(findings, thorough=settings.is_automatic) if any(blur.radius) else None
    share = findings.clipped_share(ceiling and _level(ceiling))
    if ceiling is None or not settings.is_automatic:
        warning = (
            f"{share:.1%} of the samples are clipped, and may ring. "
            f"Give --saturation {(ceiling or 0) * facts.peak:g}, or none to fit them as they are."
        )
        is_doubtful = share > 1e-3 and not settings.is_simulated
        return Choice(None, {"saturation": "none"}, warnings=(warning,) * bool(is_doubtful))
    stored = (
        float(f"{ceiling * facts.peak:.7g}") if facts.peak == 1 else round(ceiling * facts.peak)
    )
    said = f"Some highlights are clipped at {stored:g}, and count as at least that bright."
    return Choice(_level(stored / facts.peak), {"saturation": stored}, (said,) * bool(share))


def _found_ceiling(findings: Findings, *, thorough: bool) -> float | None:
    facts, white = findings.facts, 1.0 if findings.facts.peak > 1 else None
    if facts.ceiling or 1 < facts.peak <= 255:
        return facts.ceiling or white
    ceiling = (findings.levels if thorough else Levels.of(findings.cleaned_survey)).ceiling
    # Without noise, the samples of any flat area are alike.
    is_noisy = (
        noise_level(findings.cleaned_survey) or 0
    ) > 1.5 * findings.noise.rounding + 1e-6 * abs(ceiling or 0)
    return ceiling if ceiling and ceiling > 0 and (is_noisy or ceiling == 1) else white


def _under_white(ceiling: Choice[float | None], findings: Findings) -> Choice[float | None]:
    """Lower the saturation of a developed photograph to where its clipping starts."""
    if ceiling.value is None or ceiling.value < _level(1.0):
        return ceiling
    start = _JPEG_CLIPPING if findings.noise.jpeg_step else clipping_start(findings.cleaned_survey)
    stored = round(start * findings.facts.peak, 6)
    said = ("Some highlights are blown, and count as at least that bright.",) * len(
        ceiling.findings
    )
    return Choice(_level(stored / findings.facts.peak), {"saturation": stored}, said)


def _level(value: float) -> float:
    """Return a bound that a sample of this value reaches, though it was rounded to float32."""
    return value * (1 - 2e-6)
