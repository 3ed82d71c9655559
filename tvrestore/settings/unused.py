"""Settings that others leave with nothing to do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from tvrestore.settings.layers import Layer
from tvrestore.settings.psf import Measured, PerChannel
from tvrestore.settings.schema import Settings

_TYPED = ("flag", "keyword")
_NOISES = ("saltpepper", "gaussian", "poisson")


class _Idle(NamedTuple):
    name: str
    reason: str
    cause: str | None = None
    """The setting that leaves it so."""


def without_unused(
    settings: Settings, defaults: Layer, channels: int
) -> tuple[Settings, list[str]]:
    """Put each setting that has no effect back to its default, and warn of those that were meant.

    One that a config holds for another occasion, which a flag has overruled, draws no warning.
    """
    warnings, sources = [], settings.sources
    for name, reason, cause in list(_idle(settings, channels)):
        default: Any = defaults.values.get(name)
        if getattr(settings, name) == default:
            continue
        if sources[name] in _TYPED or (cause and sources[name] == sources[cause] == "config"):
            label = f"--{name.replace('_', '-')}" if sources[name] == "flag" else name
            warnings.append(f"{label} has no effect, as {reason}. Leave it out.")
        settings = replace(
            settings, **{name: default}, sources={**settings.sources, name: "default"}
        )
    return settings, warnings


def _idle(settings: Settings, channels: int) -> Iterator[_Idle]:
    if settings.psf is not None:
        yield _Idle("r", "it cuts off a Gaussian, and the blur is a PSF", "psf")
    if settings.h1 is not None:
        for name in "r", "normalize", "margin":
            yield _Idle(name, "h1 and h2 are used as they are", "h1")
    elif settings.boundary not in ("open", "auto"):
        yield _Idle("margin", "only the open boundary has a margin", "boundary")
    if not isinstance(settings.psf, Measured | PerChannel):
        yield _Idle("repair", "the blur is no measured PSF")
    if settings.solver != "paper":
        yield _Idle("arnoldi_steps", "only the paper's solver takes Arnoldi steps", "solver")
    if not any(map(settings.given, _NOISES)):
        yield _Idle("seed", "no noise is added")
    if channels == 1:
        yield _Idle("color", "the image has one channel")
