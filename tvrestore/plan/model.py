"""The objective's terms, as settings name them or as the noise asks for them."""

from dataclasses import replace

from tvrestore.examine import Findings
from tvrestore.examine.coupling import coupling_axes
from tvrestore.examine.noise import is_sparse
from tvrestore.plan.blur import per_axis
from tvrestore.plan.choice import Choice
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_SECOND_ORDER = 0.3


def choose_model(settings: Settings, findings: Findings) -> Choice[Model]:
    """Settle the objective, but for its weight: the model has mu 1."""
    fit, terms = _choose_fit(settings, findings), _choose_terms(settings, findings)
    spacing = per_axis("spacing", settings.spacing or 1.0, findings.frame.shape)
    coupled = settings.color == "coupled" or "color" in terms.chosen
    model = Model(
        fit=fit.value[3:],
        mu=1.0,
        isotropic=fit.value.startswith("tv2"),
        second_order=_SECOND_ORDER if "second_order" in terms.chosen else settings.second_order,
        nonnegative=settings.nonnegative or "nonnegative" in terms.chosen,
        coupling=coupling_axes(findings.cleaned(findings.survey.values)) if coupled else None,
        weights=tuple(min(spacing) / distance for distance in spacing),
    )
    return Choice(model, {**fit.chosen, **terms.chosen}, fit.findings + terms.findings)


def best_suited(model: Model, findings: Findings) -> Model:
    """Return `model` with the fit and the terms that suit the image best."""
    return replace(
        model,
        fit="kl" if findings.noise.photons else "l2",
        isotropic=True,
        second_order=_SECOND_ORDER if _is_flat(findings) else 0.0,
        coupling=coupling_axes(findings.cleaned(findings.survey.values)),
    )


def _choose_fit(settings: Settings, findings: Findings) -> Choice[str]:
    if settings.model != "auto":
        return Choice(settings.model)
    noise, free, said = findings.noise, settings.is_automatic, []
    masks = free and noise.salt_and_pepper and not settings.given("mask")
    masked = masks or (free and settings.masks_impulses)
    robust = noise.outliers or (noise.salt_and_pepper and not masked)
    name = "tv2l1" if robust else "tv2kl" if free and noise.photons else "tv2l2"
    if noise.salt_and_pepper:
        remedy = "the L1 fit resists them" if robust else "they were left out and filled in"
        share = f"{100 * noise.salt_and_pepper:.2g}%"
        said.append(f"About {share} of the samples are salt and pepper; {remedy}.")
    if noise.outliers:
        said.append("Some samples stand far out from the rest; the L1 fit resists them.")
    return Choice(name, {"model": name} | ({"mask": "impulses"} if masks else {}), tuple(said))


def _choose_terms(settings: Settings, findings: Findings) -> Choice[None]:
    if not settings.is_automatic:
        return Choice(None)
    useful: dict[str, tuple[object, str]] = {}
    if _is_flat(findings):
        useful["second_order"] = (_SECOND_ORDER, "a second-order term against staircases")
    if findings.frame.shape[0] > 1:
        useful["color"] = ("coupled", "edges shared among the channels")
    if settings.h1 is None and is_sparse(findings.cleaned(findings.survey.values)):
        useful["nonnegative"] = (True, "non-negativity, as most of the image is dark")
    added = {name: useful[name] for name in useful if not settings.given(name)}
    said = (f"Added {'; '.join(words for _, words in added.values())}.",) if added else ()
    return Choice(None, {name: value for name, (value, _) in added.items()}, said)


def _is_flat(findings: Findings) -> bool:
    """In a volume, curvature would double the time and the memory, and blunt thin structures."""
    return len(findings.frame.shape) == 3
