"""The description of the camera: what settings give, and what the file and the picture show."""

from dataclasses import replace

from tvrestore.estimate.camera.background import choose_background
from tvrestore.estimate.camera.probe import Probe
from tvrestore.estimate.camera.saturation import choose_saturation, under_white
from tvrestore.estimate.camera.shot_noise import measured_noise, noise_grows
from tvrestore.estimate.camera.tone import choose_tone
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

FEW_OUTLIERS = 1e-5  # any sensor may have this share, whether or not the sample shows one
_DOUBTED = "The blur doesn't fit everywhere, so strong edges and lamps were treated with care."


def choose_camera(
    settings: Settings, survey: Survey, blur: BlurModel, found_doubt: float
) -> Estimate[CameraModel]:
    """Settle the capture, but for its noise, which is a first measure until mu is chosen.

    `found_doubt` is what the search for the blur has in its kernel.
    """
    ceiling = choose_saturation(settings, survey, blur)
    # A tone that goes against the file's would be mistaken for an error of the kernel.
    is_overruled = survey.info.tone and settings.tone not in ("auto", survey.info.tone)
    needs_probe = settings.may_choose("tone") or settings.may_choose("psf_error")
    is_open = needs_probe and not (settings.is_simulated or is_overruled)
    probe = Probe.of(survey, blur, ceiling.value) if is_open else None
    tone = choose_tone(settings, survey, blur, probe, found_doubt)
    if settings.may_choose("saturation") and tone.value != "linear":
        ceiling = under_white(ceiling, survey)

    needs_gain = settings.may_choose("noise") or settings.may_choose("background")
    may_grow = needs_gain and tone.value == "linear"  # a curve evens the noise out
    grows = may_grow and noise_grows(survey, blur)
    floor = choose_background(settings, survey, blur, grows=grows)
    noise, gain = measured_noise(survey, floor.value, grows=grows)
    noise, gain = (noise, gain * may_grow) if settings.noise == "auto" else settings.noise

    camera = CameraModel(tone.value, ceiling.value, floor.value, noise, gain)
    outliers = _choose_outliers(settings, survey, blur)
    psf_error = _choose_doubt(settings, camera, probe, found_doubt)
    camera = replace(camera, outliers=outliers.value, psf_error=psf_error.value)
    return merged(camera, tone, ceiling, floor, outliers, psf_error)


def record_noise(settings: Settings, model: Model) -> Estimate[Model]:
    """Round the noise that was measured to the digits that the report keeps of it."""
    if settings.noise != "auto":
        return Estimate(model)
    noise, gain = (float(f"{value:.3g}") for value in (model.camera.noise, model.camera.gain))
    model = replace(model, camera=replace(model.camera, noise=noise, gain=gain))
    return Estimate(model, {"noise": (noise, gain)})


def _choose_outliers(settings: Settings, survey: Survey, blur: BlurModel) -> Estimate[float]:
    """Allow for a few. They are counted when mu is chosen."""
    if settings.outliers != "auto":
        return Estimate(settings.outliers)
    # Compression smears an outlier into its block, and only a blur tells one from the scene.
    is_hidden = survey.noise.salt_and_pepper or survey.noise.jpeg_step or not any(blur.radius)
    share = FEW_OUTLIERS if settings.may_choose("outliers") and not is_hidden else 0.0
    return Estimate(share, {"outliers": share})


def _choose_doubt(
    settings: Settings, camera: CameraModel, probe: Probe | None, found: float
) -> Estimate[float]:
    if settings.psf_error != "auto":
        return Estimate(settings.psf_error)
    psf_error = found if settings.may_choose("psf_error") else 0.0
    if probe and not camera.gain:  # photon noise also misses most at the peaks
        psf_error = max(psf_error, probe.under(camera.tone).psf_error)
    return Estimate(psf_error, {"psf_error": psf_error}, (_DOUBTED,) if psf_error else ())
