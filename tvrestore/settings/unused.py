"""Settings that have no effect, given the other settings and the image."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tvrestore.diagnostic import Diagnostic
from tvrestore.settings.layers import Layer
from tvrestore.settings.psf import Measured, PerChannel
from tvrestore.settings.schema import Settings

_EXPLICIT_SOURCES = ("flag", "keyword")
_NOISES = ("saltpepper", "gaussian", "poisson")


def without_unused(
    settings: Settings, defaults: Layer, channels: int
) -> tuple[Settings, list[Diagnostic]]:
    """Reset each setting that has no effect to its default, and warn if it was given explicitly.

    A config's setting that is unused only because a flag overrides that config draws no warning.
    """
    warnings, sources = [], settings.sources
    for name, cause in list(_unused(settings, channels)):
        default: Any = defaults.values.get(name)
        if getattr(settings, name) == default:
            continue
        source = sources[name]
        if source in _EXPLICIT_SOURCES or (cause and source == sources[cause] == "config"):
            warnings.append(Diagnostic("setting_unused", name=name, source=source, cause=cause))
        settings = replace(
            settings, **{name: default}, sources={**settings.sources, name: "default"}
        )
    return settings, warnings


def _unused(settings: Settings, channels: int) -> Iterator[tuple[str, str | None]]:
    """Yield each setting that has no effect, with the setting that disables it, if there is one."""
    if settings.psf is not None:
        yield "r", "psf"
    if settings.h1 is not None:
        for name in "r", "normalize", "margin":
            yield name, "h1"
    elif settings.boundary not in ("open", "auto"):
        yield "margin", "boundary"
    if not isinstance(settings.psf, Measured | PerChannel):
        yield "repair", None
    if settings.solver != "paper":
        yield "arnoldi_steps", "solver"
    if not any(map(settings.given, _NOISES)):
        yield "seed", None
    if channels == 1:
        yield "color", None
