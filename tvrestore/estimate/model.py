"""The objective's terms, as settings name them or as the noise asks for them."""

from dataclasses import replace

from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.coupling import coupling_axes, edge_likeness
from tvrestore.estimate.psf.margin import is_hazy
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_SECOND_ORDER, _UNDER_HAZE = 0.3, 0.4
_BORDER_KEPT = "The border of exact zeros looks like missing data, and may ring. Give --mask zeros."
_BORDER_HIDDEN = "The border of exact zeros was taken for no data."
_MOST_DYES = 8  # more channels are a spectrum
_ALIKE = 0.9  # the correlation of edges, which stains in one light reach and dyes don't


def choose_model(settings: Settings, blur: BlurModel, survey: Survey) -> Estimate[Model]:
    """Settle the objective, but for its weight: the model has mu 1."""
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


def best_suited(model: Model, blur: BlurModel, survey: Survey) -> Model:
    """Return `model` with the fit and the terms that suit the image best."""
    return replace(
        model,
        fit="l2",
        isotropic=True,
        second_order=_second_order(blur),
        coupling=None if _are_dyes(survey) else coupling_axes(survey.cleaned_sample),
    )


def with_camera(
    settings: Settings, survey: Survey, model: Model, camera: CameraModel
) -> Estimate[Model]:
    """Put the capture in the model. Light is never negative, so say so once X is light."""
    is_light = camera.tone != "linear" or survey.clipped_share(camera.saturation) > 0
    if is_light and settings.may_choose("nonnegative") and camera.background is None:
        return Estimate(replace(model, camera=camera, nonnegative=True), {"nonnegative": True})
    return Estimate(replace(model, camera=camera))


def _choose_mask(settings: Settings, survey: Survey) -> Estimate[None]:
    """Leave out the samples that are known by their value to be no data."""
    share = survey.noise.salt_and_pepper
    if survey.blank_border and not settings.may_choose("mask"):
        return Estimate(None, warnings=() if settings.is_simulated else (_BORDER_KEPT,))
    if survey.blank_border:
        return Estimate(None, {"mask": "zeros"}, (_BORDER_HIDDEN,))
    if share and settings.may_choose("mask"):
        said = (
            f"About {100 * share:.2g}% of the samples are salt and pepper; "
            "they were left out and filled in."
        )
        return Estimate(None, {"mask": "impulses"}, (said,))
    return Estimate(None)


def _choose_fit(settings: Settings, survey: Survey) -> Estimate[str]:
    if settings.model != "auto":
        return Estimate(settings.model)
    noise = survey.noise
    if settings.mu == "auto" or not (noise.outliers or noise.salt_and_pepper):
        return Estimate("tv2l2", {"model": "tv2l2"})
    said = "Some samples stand far out from the rest; the L1 fit resists them."
    return Estimate("tv2l1", {"model": "tv2l1"}, (said,))


def _choose_terms(settings: Settings, blur: BlurModel, survey: Survey) -> Estimate[None]:
    added: dict[str, tuple[object, str]] = {}
    if settings.may_choose("second_order") and (second_order := _second_order(blur)):
        added["second_order"] = (second_order, "a second-order term against staircases")
    if settings.may_choose("color") and survey.frame.shape[0] > 1 and not _are_dyes(survey):
        added["color"] = ("coupled", "edges shared among the channels")
    said = (f"Added {'; '.join(words for _, words in added.values())}.",) if added else ()
    return Estimate(None, {name: value for name, (value, _) in added.items()}, said)


def _second_order(blur: BlurModel) -> float:
    """Return the weight of curvature, which doubles a volume's time and memory.

    Under a haze it fills in what the microscope cannot see. Under a compact PSF it gains little on
    smooth things, and blunts the surfaces of solid ones.
    """
    if len(blur.radius) == 2:
        return _SECOND_ORDER
    return _UNDER_HAZE if is_hazy(blur) else 0.0


def _are_dyes(survey: Survey) -> bool:
    """Say whether the channels may be a microscope's, and show different things."""
    channels, *space = survey.frame.shape
    info = survey.info
    is_micrograph = len(space) == 3 or channels == 2 or bool(info.instrument and info.microns)
    few = 1 < channels <= _MOST_DYES
    return few and is_micrograph and edge_likeness(survey.cleaned_sample) < _ALIKE
