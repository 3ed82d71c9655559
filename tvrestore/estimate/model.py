"""Choice of the objective's data term, regularisers and mask."""

from dataclasses import replace

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.coupling import coupling_axes, edge_correlation
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_SECOND_ORDER, _SECOND_ORDER_HAZY = 0.3, 0.4  # for 2-D images and widefield stacks; empirical
_MAX_FLUOROPHORES = 8  # more channels are taken for a spectral cube; empirical
# Brightfield stains reach this correlation between channels, and fluorophores do not. Empirical.
_MIN_EDGE_CORRELATION = 0.9


def choose_model(settings: Settings, blur: BlurModel, survey: Survey) -> Estimate[Model]:
    """Choose the objective's terms. The returned model has a placeholder mu of 1."""
    fit, terms = _choose_fit(settings, survey), _choose_terms(settings, blur, survey)
    spacing = per_axis("spacing", settings.spacing or 1.0, survey.frame.shape)
    coupled = settings.color == "coupled" or "color" in terms.chosen
    second_order = _second_order(blur) if "second_order" in terms.chosen else settings.second_order
    model = Model(
        fit=fit.value[3:],
        mu=1.0,
        isotropic=fit.value.startswith("tv2"),
        second_order=second_order,
        nonnegative=settings.nonnegative,
        coupling=coupling_axes(survey.cleaned_sample) if coupled else None,
        weights=tuple(min(spacing) / distance for distance in spacing),
    )
    return merged(model, _choose_mask(settings, survey), fit, terms)


def with_automatic_terms(model: Model, blur: BlurModel, survey: Survey) -> Model:
    """Return `model` with the data term and regularisers that an automatic run would use."""
    return replace(
        model,
        fit="l2",
        isotropic=True,
        second_order=_second_order(blur),
        coupling=None
        if _has_independent_channels(survey)
        else coupling_axes(survey.cleaned_sample),
    )


def with_camera(
    settings: Settings, survey: Survey, model: Model, camera: CameraModel
) -> Estimate[Model]:
    """Attach `camera` to `model`, and constrain X ≥ 0 under a tone curve or clipping."""
    solves_for_light = camera.tone != "linear" or survey.clipped_share(camera.saturation) > 0
    if solves_for_light and settings.may_choose("nonnegative") and camera.background is None:
        return Estimate(replace(model, camera=camera, nonnegative=True), {"nonnegative": True})
    return Estimate(replace(model, camera=camera))


def _choose_mask(settings: Settings, survey: Survey) -> Estimate[None]:
    """Mask a border of zeros or salt-and-pepper noise, which are identified by value."""
    share = survey.noise.salt_and_pepper
    if survey.blank_border and not settings.may_choose("mask"):
        warnings = () if settings.is_simulated else (Diagnostic("zero_border"),)
        return Estimate(None, warnings=warnings)
    if survey.blank_border:
        return Estimate(None, {"mask": "zeros"}, (Diagnostic("zero_border_masked"),))
    if share and settings.may_choose("mask"):
        return Estimate(None, {"mask": "impulses"}, (Diagnostic("impulses_masked", share=share),))
    return Estimate(None)


def _choose_fit(settings: Settings, survey: Survey) -> Estimate[str]:
    if settings.model != "auto":
        return Estimate(settings.model)
    noise = survey.noise
    if settings.mu == "auto" or not (noise.has_dense_outliers or noise.salt_and_pepper):
        return Estimate("tv2l2", {"model": "tv2l2"})
    return Estimate("tv2l1", {"model": "tv2l1"}, (Diagnostic("l1_fit"),))


def _choose_terms(settings: Settings, blur: BlurModel, survey: Survey) -> Estimate[None]:
    chosen: dict[str, object] = {}
    findings = []
    if settings.may_choose("second_order") and (weight := _second_order(blur)):
        chosen["second_order"] = weight
        findings.append(Diagnostic("second_order_added", weight=weight))
    if (
        settings.may_choose("color")
        and survey.frame.shape[0] > 1
        and not _has_independent_channels(survey)
    ):
        chosen["color"] = "coupled"
        findings.append(Diagnostic("channels_coupled"))
    return Estimate(None, chosen, tuple(findings))


def _second_order(blur: BlurModel) -> float:
    """Return the weight of the Hessian term, which doubles a volume's time and memory.

    Under a widefield PSF it fills in the frequencies that the microscope does not pass. Under a
    compact 3-D PSF it gains little on smooth objects and blurs the surfaces of solid ones.
    """
    if len(blur.radius) == 2:
        return _SECOND_ORDER
    return _SECOND_ORDER_HAZY if is_hazy(blur) else 0.0


def _has_independent_channels(survey: Survey) -> bool:
    """Return whether the channels look like fluorophores that label different structures."""
    channels, *space = survey.frame.shape
    info = survey.info
    is_micrograph = len(space) == 3 or channels == 2 or bool(info.instrument and info.microns)
    has_few_channels = 1 < channels <= _MAX_FLUOROPHORES
    return (
        has_few_channels
        and is_micrograph
        and edge_correlation(survey.cleaned_sample) < _MIN_EDGE_CORRELATION
    )
