"""The saturation level, from which a sample is only a lower bound. Settings give it in counts."""

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.settings import Settings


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
    ceiling = survey.saturation if any(blur.radius) else None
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


def _threshold(value: float) -> float:
    """Return a threshold just below `value`, which samples still reach after float32 rounding."""
    return value * (1 - 2e-6)
