"""The two ends of a capture's range. Settings give them as stored, so in counts for integers."""

from tvrestore.examine import Findings
from tvrestore.examine.levels import Levels, clipping_start
from tvrestore.examine.noise import contrast
from tvrestore.operators.blur import Blur
from tvrestore.plan.choice import Choice
from tvrestore.plan.light import found_background
from tvrestore.plan.margin import is_hazy
from tvrestore.settings import Settings

_BLOWN = "Some highlights are blown, and count as at least that bright."
_JPEG_CLIPPING = 235 / 255  # a camera's curve and its compression leave nothing above this sound


def choose_background(
    settings: Settings, findings: Findings, blur: Blur, *, grows: bool
) -> Choice[float | None]:
    """Settle the level of no light. The noise points to it if it `grows` with the light."""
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
    if level is not None:  # one plan serves a whole series, whose ground may fade or brighten
        level -= max(findings.levels.lowest - findings.facts.lowest_in_series, 0)
    if level is None and allowed and is_hazy(blur) and findings.levels.lowest >= 0:
        level = 0.0  # the haze hides the camera's offset, but light is still never negative
    if level is None:
        return Choice(None, {"background": "none"})
    if not is_added or (peak > 1 and abs(level) * peak < 1):
        level = min(level, 0.0) if peak == 1 or level * peak <= -1 else 0.0
    stored = float(f"{level * peak:.6g}")
    said = f"The picture lies on a background of {stored:.4g}, which the result doesn't go below."
    return Choice(stored / peak, {"background": stored}, (said,))


def choose_saturation(settings: Settings, findings: Findings, blur: Blur) -> Choice[float | None]:
    """Settle the level from which samples are lower bounds."""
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
        is_blank = not contrast(findings.cleaned_survey)
        is_doubtful = share > 1e-3 and not (settings.is_simulated or is_blank)
        return Choice(None, {"saturation": "none"}, warnings=(warning,) * bool(is_doubtful))
    stored = float(f"{ceiling:.7g}") if facts.peak == 1 else round(ceiling * facts.peak)
    said = f"Some highlights are clipped at {stored:g}, and count as at least that bright."
    return Choice(_level(stored / facts.peak), {"saturation": stored}, (said,) * bool(share))


def _found_ceiling(findings: Findings, *, thorough: bool) -> float | None:
    facts, white = findings.facts, 1.0 if findings.facts.peak > 1 else None
    if facts.ceiling or 1 < facts.peak <= 255:
        return facts.ceiling or white
    ceiling = (findings.levels if thorough else Levels.of(findings.cleaned_survey)).ceiling
    # Without noise, the samples of any flat area are alike.
    is_noisy = findings.noise_level > 1.5 * findings.noise.rounding + 1e-6 * abs(ceiling or 0)
    return ceiling if ceiling and ceiling > 0 and (is_noisy or ceiling == 1) else white


def under_white(ceiling: Choice[float | None], findings: Findings) -> Choice[float | None]:
    """Lower the saturation of a developed photograph to where its clipping starts."""
    if ceiling.value is None or ceiling.value < _level(1.0):
        return ceiling
    start = _JPEG_CLIPPING if findings.noise.jpeg_step else clipping_start(findings.cleaned_survey)
    stored = round(start * findings.facts.peak, 6)
    said = (_BLOWN,) if ceiling.findings else ()
    return Choice(_level(stored / findings.facts.peak), {"saturation": stored}, said)


def _level(value: float) -> float:
    """Return a bound that a sample of this value reaches, though it was rounded to float32."""
    return value * (1 - 2e-6)
