"""The two ends of a capture's range. Settings give them as stored, so in counts for integers."""

from tvrestore.estimate.camera.levels import Levels, clipping_start
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Choice
from tvrestore.estimate.survey import Findings
from tvrestore.forward.blur import Blur
from tvrestore.settings import Settings

_BLOWN = "Some highlights are blown, and count as at least that bright."
_JPEG_CLIPPING = 235 / 255  # a camera's curve and its compression leave nothing above this sound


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
