"""Merge the sources of settings: defaults, the image, a sidecar, a config, and flags."""

import difflib
import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import SettingsError
from tvrestore.settings.parsers import word
from tvrestore.settings.psf import Psf
from tvrestore.settings.schema import ALIASES, SPECS, Command, Settings
from tvrestore.settings.synonyms import suggest_key

_BLUR_KINDS = {"sigma": "sigma", "psf": "psf", "h1": "factors", "h2": "factors"}
_REMOVABLE = ("cross_channel", "mask", "reference")
_OBJECTIVE_SETTINGS = {
    name for name, spec in SPECS.items() if spec.group in ("blur", "model", "camera")
} - {"reference"}
_DEPENDS_ON = {"r": {"sigma"}, "margin": {"sigma", "psf"}}
_DEPENDS_ON |= dict.fromkeys(("beta", "rho", "tol"), _OBJECTIVE_SETTINGS | {"solver"})


@dataclass(frozen=True)
class Layer:
    """Validated settings from one source. None resets a setting to its default."""

    name: str
    values: Mapping[str, Any]
    chosen: frozenset[str] = frozenset()
    """In a report, the settings that were automatic."""
    warnings: Mapping[str, Diagnostic] = field(default_factory=dict)
    """By setting. A warning lapses if a later layer overrides its setting."""

    @classmethod
    def parse(
        cls,
        name: str,
        raw: Mapping[Any, Any],
        file: Path | None = None,
        relocate: Callable[[Path], Path] = Path,
    ) -> "Layer":
        """Check `raw`. If it was read from `file`, its paths are relative to that file.

        `relocate` may find a path's file elsewhere.
        """

        def locate(path: Path) -> Path:
            folder = file.parent if file else Path()
            return relocate((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111

        values: dict[str, Any] = {}
        try:
            for key, value in raw.items():
                setting = _setting_named(key)
                if setting in values:
                    raise SettingsError(f"{setting} is set twice. Keep one.")
                values[setting] = _parse_value(setting, value, locate)
            warnings = _merge_aliases(values)
            layer = cls(name, values, warnings=warnings)
            if len(layer.blur_kinds) > 1:
                raise SettingsError(
                    "two kinds of blur are named. Give only one of sigma, psf, or h1 with h2."
                )
        except SettingsError as error:
            raise SettingsError(f"{file}: {error}" if file else str(error)) from None
        return layer

    @property
    def blur_kinds(self) -> set[str]:
        """The kinds of blur that this layer names."""
        return {kind for key, kind in _BLUR_KINDS.items() if self.values.get(key) is not None}


def _setting_named(key: object) -> str:
    name = (word(key) or "").replace("-", "_")
    if name not in SPECS and name not in ALIASES:
        nearest = next(iter(difflib.get_close_matches(name, SPECS, n=1, cutoff=0.5)), None)
        suggestion = suggest_key(name) or nearest
        remedy = f"Did you mean {suggestion}?" if suggestion else "See tvrestore deblur --help."
        raise SettingsError(f"there is no setting {_quoted(key)}. {remedy}")
    return name


def _merge_aliases(values: dict[str, Any]) -> dict[str, Diagnostic]:
    """Move each older name's value to the current name, in place, and return any warnings.

    Two different values are an error, except in settings copied from a report, which are recognised
    by giving most of the settings. There the user has edited one of the two, and nothing shows
    which. The older name wins, since scripts written before the rename edit only that one.
    """
    is_from_report = 2 * sum(value is not None for value in values.values()) > len(SPECS)
    warnings = {}
    for alias, name in ALIASES.items():
        if alias not in values:
            continue
        older, current = values.pop(alias), values.get(name)
        if current in (None, older):
            values[name] = older
        elif is_from_report:
            values[name] = older
            warnings[name] = Diagnostic("setting_overridden", name=name, alias=alias, value=older)
        elif older is not None:
            raise SettingsError(
                f"{name} is {current}, but {alias}, its older name, is {older}. Give only one."
            )
    return warnings


def _parse_value(name: str, value: object, locate: Callable[[Path], Path]) -> object:
    if value is None:
        return None
    if name in _REMOVABLE and word(value) == "none":
        return "none"
    try:
        parsed = SPECS[ALIASES.get(name, name)].parse(value)
    except ValueError as error:
        raise SettingsError(f"{name} must be {error}, not {_quoted(value)}.") from None
    if isinstance(parsed, Psf):
        return parsed.located(locate)
    return locate(parsed) if isinstance(parsed, Path) else parsed


def _quoted(value: object) -> str:
    """Quote `value` in a few words on one line."""
    try:
        text = " ".join(reprlib.repr(value).split())
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "so large a number"
    return text if len(text) <= 60 else f"{text[:57]}..."


def resolve(command: Command, defaults: Layer, *layers: Layer) -> Settings:
    """Return the settings for `command`, with each layer overriding those before it."""
    base: dict[str, Any] = dict.fromkeys(SPECS) | dict(defaults.values)
    base["boundary"] = base["boundary"] or ("zero" if command == "blur" else "auto")
    base["tone"] = base["tone"] or ("linear" if command == "blur" else "auto")
    values, sources = dict(base), dict.fromkeys(SPECS, "default")
    kinds, chosen = defaults.blur_kinds, set[str]()
    warnings: dict[str, Diagnostic] = {}
    for layer in layers:
        warnings = {name: w for name, w in warnings.items() if name not in layer.values}
        warnings |= layer.warnings
        # An automatic value in a report is chosen again if a setting that it depends on is
        # overridden.
        stale = [
            name for name in chosen & _DEPENDS_ON.keys() if _DEPENDS_ON[name] & layer.values.keys()
        ]
        updates = dict.fromkeys(stale) | dict(layer.values)
        chosen = chosen - updates.keys() | layer.chosen
        if layer.blur_kinds and (layer.blur_kinds != kinds or updates.get("sigma") == "auto"):
            kinds = layer.blur_kinds
            updates = dict.fromkeys([*_BLUR_KINDS, "r", "normalize"]) | updates
        for name, value in updates.items():
            if value is not None:
                removed = name in _REMOVABLE and word(value) == "none"
                values[name], sources[name] = None if removed else value, layer.name
            elif name not in _BLUR_KINDS or _BLUR_KINDS[name] not in kinds:
                values[name], sources[name] = None if name in _BLUR_KINDS else base[name], "default"
    settings = Settings(**values, sources=sources, warnings=tuple(warnings.values()))
    _check_consistency(settings, command)
    return settings


def _check_consistency(settings: Settings, command: Command) -> None:
    if (settings.h1 is None) != (settings.h2 is None):
        raise SettingsError("h1 and h2 go together. Give both matrices of B = H2·X·H1ᵀ.")
    if settings.h1 is not None and settings.boundary not in ("zero", "auto"):
        raise SettingsError(
            f"h1 and h2 are used as they are, so boundary {settings.boundary} cannot apply. "
            "Give --boundary zero."
        )
    automatic = {
        "sigma": settings.sigma == "auto",
        "psf": settings.psf and settings.psf.is_found,
        "boundary": settings.boundary == "auto",
        "tone": settings.tone == "auto",
    }
    for name, is_auto in automatic.items():
        if command == "blur" and is_auto:
            raise SettingsError(f"{name} can be auto only in deblur. Give blur a value for it.")
