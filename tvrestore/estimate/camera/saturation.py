"""The two ends of a capture's range. Settings give them as stored, so in counts for integers."""

from tvrestore.estimate.camera.levels import Levels, clipping_start
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.settings import Settings

_BLOWN = "Some highlights are blown, and count as at least that bright."
_JPEG_CLIPPING = 235 / 255  # a camera's curve and its compression leave nothing above this sound


def choose_saturation(
    settings: Settings, survey: Survey, blur: BlurModel
) -> Estimate[float | None]:
    """Settle the level from which samples are lower bounds."""
    info = survey.info
    if not isinstance(settings.saturation, str):
        return Estimate(_level(settings.saturation / (info.peak if settings.saturation > 1 else 1)))
    if settings.saturation == "none":
        return Estimate(None)
    may_choose = settings.may_choose("saturation")
    ceiling = _found_ceiling(survey, thorough=may_choose) if any(blur.radius) else None
    share = survey.clipped_share(ceiling and _level(ceiling))
    if ceiling is None or not may_choose:
        warning = (
            f"{share:.1%} of the samples are clipped, and may ring. "
            f"Give --saturation {(ceiling or 0) * info.peak:g}, or none to fit them as they are."
        )
        is_blank = not contrast(survey.cleaned_sample)
        is_doubtful = share > 1e-3 and not (settings.is_simulated or is_blank)
        return Estimate(None, {"saturation": "none"}, warnings=(warning,) * bool(is_doubtful))
    stored = float(f"{ceiling:.7g}") if info.peak == 1 else round(ceiling * info.peak)
    said = f"Some highlights are clipped at {stored:g}, and count as at least that bright."
    return Estimate(_level(stored / info.peak), {"saturation": stored}, (said,) * bool(share))


def _found_ceiling(survey: Survey, *, thorough: bool) -> float | None:
    info, white = survey.info, 1.0 if survey.info.peak > 1 else None
    if info.ceiling or 1 < info.peak <= 255:
        return info.ceiling or white
    ceiling = (survey.levels if thorough else Levels.of(survey.cleaned_sample)).ceiling
    # Without noise, the samples of any flat area are alike.
    is_noisy = survey.noise_level > 1.5 * survey.noise.rounding + 1e-6 * abs(ceiling or 0)
    return ceiling if ceiling and ceiling > 0 and (is_noisy or ceiling == 1) else white


def under_white(ceiling: Estimate[float | None], survey: Survey) -> Estimate[float | None]:
    """Lower the saturation of a developed photograph to where its clipping starts."""
    if ceiling.value is None or ceiling.value < _level(1.0):
        return ceiling
    start = _JPEG_CLIPPING if survey.noise.jpeg_step else clipping_start(survey.cleaned_sample)
    stored = round(start * survey.info.peak, 6)
    said = (_BLOWN,) if ceiling.findings else ()
    return Estimate(_level(stored / survey.info.peak), {"saturation": stored}, said)


def _level(value: float) -> float:
    """Return a bound that a sample of this value reaches, though it was rounded to float32."""
    return value * (1 - 2e-6)
