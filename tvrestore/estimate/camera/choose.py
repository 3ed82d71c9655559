"""Choice of the camera model, from the settings, the file's metadata and the image."""

from dataclasses import replace

from tvrestore.estimate.camera.background import choose_background
from tvrestore.estimate.camera.saturation import choose_saturation
from tvrestore.estimate.camera.shot_noise import estimate_noise, has_shot_noise
from tvrestore.estimate.camera.tone import choose_tone
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.tone import Tone
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_DEFAULT_OUTLIER_SHARE = 1e-5  # assumed of any sensor, even if none is detected; empirical


def choose_camera(
    settings: Settings, survey: Survey, blur: BlurModel, fitted_tone: Tone | None
) -> Estimate[CameraModel]:
    """Choose the camera model. Its noise, outliers and PSF error are refined when mu is chosen."""
    saturation = choose_saturation(settings, survey, blur)
    tone = choose_tone(settings, survey, blur, fitted_tone)
    needs_gain = settings.may_choose("noise") or settings.may_choose("background")
    # A tone curve roughly stabilises the variance of shot noise already.
    may_have_gain = needs_gain and tone.value == "linear"
    has_gain = may_have_gain and has_shot_noise(survey, blur)
    background = choose_background(settings, survey, blur, has_gain=has_gain)
    noise, gain = estimate_noise(survey, background.value, has_gain=has_gain)
    noise, gain = (noise, gain * may_have_gain) if settings.noise == "auto" else settings.noise

    camera = CameraModel(tone.value, saturation.value, background.value, noise, gain)
    outliers = _choose_outliers(settings, survey, blur)
    psf_error = 0.0 if settings.psf_error == "auto" else settings.psf_error
    camera = replace(camera, outliers=outliers.value, psf_error=psf_error)
    return merged(camera, tone, saturation, background, outliers)


def record_noise(settings: Settings, model: Model) -> Estimate[Model]:
    """Round the estimated noise to the digits in the report, so that a rerun is exact."""
    if settings.noise != "auto":
        return Estimate(model)
    noise, gain = (float(f"{value:.3g}") for value in (model.camera.noise, model.camera.gain))
    model = replace(model, camera=replace(model.camera, noise=noise, gain=gain))
    return Estimate(model, {"noise": (noise, gain)})


def _choose_outliers(settings: Settings, survey: Survey, blur: BlurModel) -> Estimate[float]:
    """Return an initial outlier share. The actual one is measured when mu is chosen."""
    if settings.outliers != "auto":
        return Estimate(settings.outliers)
    # JPEG spreads an outlier over its block, and without blur an outlier looks like scene detail.
    is_undetectable = survey.noise.salt_and_pepper or survey.noise.jpeg_step or not any(blur.radius)
    share = (
        _DEFAULT_OUTLIER_SHARE if settings.may_choose("outliers") and not is_undetectable else 0.0
    )
    return Estimate(share, {"outliers": share})
