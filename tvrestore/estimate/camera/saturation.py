"""The saturation level, from which a sample is only a lower bound. Settings give it in counts."""

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.levels import Levels, clipping_onset
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.settings import Settings

# A camera's tone curve and compression make JPEG values above this unreliable. Empirical.
_JPEG_CLIPPING = 235 / 255


def choose_saturation(
    settings: Settings, survey: Survey, blur: BlurModel
) -> Estimate[float | None]:
    """Choose the saturation level, or warn of clipping if it may not be chosen."""
    info = survey.info
    if not isinstance(settings.saturation, str):
        return Estimate(
            _threshold(settings.saturation / (info.peak if settings.saturation > 1 else 1))
        )
    if settings.saturation == "none":
        return Estimate(None)
    may_choose = settings.may_choose("saturation")
    ceiling = _detect_ceiling(survey, whole_frame=may_choose) if any(blur.radius) else None
    share = survey.clipped_share(ceiling and _threshold(ceiling))
    if ceiling is None or not may_choose:
        warning = Diagnostic("saturation_ignored", share=share, level=(ceiling or 0) * info.peak)
        is_blank = not contrast(survey.cleaned_sample)
        should_warn = share > 1e-3 and not (settings.is_simulated or is_blank)
        return Estimate(None, {"saturation": "none"}, warnings=(warning,) * bool(should_warn))
    stored = float(f"{ceiling:.7g}") if info.peak == 1 else round(ceiling * info.peak)
    finding = Diagnostic("saturation", level=stored)
    return Estimate(
        _threshold(stored / info.peak), {"saturation": stored}, (finding,) * bool(share)
    )


def _detect_ceiling(survey: Survey, *, whole_frame: bool) -> float | None:
    info, white = survey.info, 1.0 if survey.info.peak > 1 else None
    if info.ceiling or 1 < info.peak <= 255:
        return info.ceiling or white
    ceiling = (survey.levels if whole_frame else Levels.of(survey.cleaned_sample)).ceiling
    # Without noise, any flat area makes a spike in the histogram.
    is_noisy = survey.noise_level > 1.5 * survey.noise.rounding + 1e-6 * abs(ceiling or 0)
    return ceiling if ceiling and ceiling > 0 and (is_noisy or ceiling == 1) else white


def lower_to_clipping_onset(
    ceiling: Estimate[float | None], survey: Survey
) -> Estimate[float | None]:
    """Lower the saturation level of a processed photograph to the onset of its clipping."""
    if ceiling.value is None or ceiling.value < _threshold(1.0):
        return ceiling
    start = _JPEG_CLIPPING if survey.noise.jpeg_step else clipping_onset(survey.cleaned_sample)
    stored = round(start * survey.info.peak, 6)
    findings = (Diagnostic("saturation", level=stored),) if ceiling.findings else ()
    return Estimate(_threshold(stored / survey.info.peak), {"saturation": stored}, findings)


def _threshold(value: float) -> float:
    """Return a threshold just below `value`, which samples still reach after float32 rounding."""
    return value * (1 - 2e-6)
