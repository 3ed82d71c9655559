"""Choice of the camera model, from the settings, the file's metadata and the image."""

from dataclasses import replace

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.background import choose_background
from tvrestore.estimate.camera.probe import Probe
from tvrestore.estimate.camera.saturation import choose_saturation, lower_to_clipping_onset
from tvrestore.estimate.camera.shot_noise import estimate_noise, has_shot_noise
from tvrestore.estimate.camera.tone import choose_tone
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_DEFAULT_OUTLIER_SHARE = 1e-5  # assumed of any sensor, even if none is detected; empirical


def choose_camera(
    settings: Settings, survey: Survey, blur: BlurModel, blind_psf_error: float
) -> Estimate[CameraModel]:
    """Choose the camera model. Its noise and outlier share are refined when mu is chosen.

    `blind_psf_error` is the PSF error that blind estimation reported, or 0 for a given PSF.
    """
    saturation = choose_saturation(settings, survey, blur)
    # A given tone curve that contradicts the file's would be mistaken for PSF error.
    contradicts_file = survey.info.tone and settings.tone not in ("auto", survey.info.tone)
    needs_probe = settings.may_choose("tone") or settings.may_choose("psf_error")
    may_probe = needs_probe and not (settings.is_simulated or contradicts_file)
    probe = Probe.of(survey, blur, saturation.value) if may_probe else None
    tone = choose_tone(settings, survey, blur, probe, blind_psf_error)
    if settings.may_choose("saturation") and tone.value != "linear":
        saturation = lower_to_clipping_onset(saturation, survey)

    needs_gain = settings.may_choose("noise") or settings.may_choose("background")
    # A tone curve roughly stabilises the variance of shot noise already.
    may_have_gain = needs_gain and tone.value == "linear"
    has_gain = may_have_gain and has_shot_noise(survey, blur)
    background = choose_background(settings, survey, blur, has_gain=has_gain)
    noise, gain = estimate_noise(survey, background.value, has_gain=has_gain)
    noise, gain = (noise, gain * may_have_gain) if settings.noise == "auto" else settings.noise

    camera = CameraModel(tone.value, saturation.value, background.value, noise, gain)
    outliers = _choose_outliers(settings, survey, blur)
    psf_error = _choose_psf_error(settings, camera, probe, blind_psf_error)
    camera = replace(camera, outliers=outliers.value, psf_error=psf_error.value)
    return merged(camera, tone, saturation, background, outliers, psf_error)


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


def _choose_psf_error(
    settings: Settings, camera: CameraModel, probe: Probe | None, blind_psf_error: float
) -> Estimate[float]:
    if settings.psf_error != "auto":
        return Estimate(settings.psf_error)
    psf_error = blind_psf_error if settings.may_choose("psf_error") else 0.0
    if probe and not camera.gain:  # shot noise also has its largest residuals at peaks
        psf_error = max(psf_error, probe.evaluate(camera.tone).psf_error)
    findings = (Diagnostic("psf_error", share=psf_error),) if psf_error else ()
    return Estimate(psf_error, {"psf_error": psf_error}, findings)
