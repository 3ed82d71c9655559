"""Layers of settings from configs, presets and earlier reports."""

import functools
import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvrestore.errors import SettingsError
from tvrestore.io.config.documents import read_document
from tvrestore.runtime.pipes import is_nameless
from tvrestore.settings import Layer

FORMAT = 1
"""The version of configs, sidecars and reports that this program reads and writes."""

_PACKAGE = Path(__file__).parents[2]
_PRESETS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


@functools.cache
def default_layer() -> Layer:
    """Return the lowest layer."""
    path = _PRESETS / "default.yaml"
    return layer_of("default", read_mapping(path), path)


def config_layer(name: str | Path) -> Layer:
    """Read a config, a sidecar or a report; or, if there is no such file, a preset."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (never raises)
    if is_nameless(path):  # its paths are relative to the current folder
        return layer_of("config", read_mapping(path), Path(path.name))
    if not os.path.exists(path) or path.is_dir():  # noqa: PTH110 (never raises)
        presets = {preset.stem: preset for preset in sorted(_PRESETS.glob("*.yaml"))}
        if (preset := presets.get(str(name).lower().removesuffix(".yaml"))) is None:
            raise SettingsError(
                f"there is no config {name}. Give a YAML file, or one of {', '.join(presets)}."
            )
        path = preset
    return layer_of("config", read_mapping(path), path)


def read_mapping(path: Path) -> dict[str, Any]:
    """Return the keys and values of a config."""
    document = read_document(path)
    if isinstance(document, list) and len(document) == 1:  # what --report writes for one input
        document = document[0]
    if not isinstance(document, dict | None):
        raise SettingsError(
            f"{path} holds no single set of settings. Write lines such as sigma: 1.5, "
            "or give the report of one image."
        )
    return document or {}


def layer_of(name: str, mapping: dict[str, Any], path: Path) -> Layer:
    """Check the format number of what was read from `path`, and then its settings."""
    version = re.fullmatch(r"([1-9]\d{0,8})(\.0)?", str(mapping.get("format", FORMAT)))
    if version is None:
        raise SettingsError(
            f"{path}: format is the file's version, and must be {FORMAT}. "
            "Choose an image format with --format."
        )
    if int(version[1]) > FORMAT:
        raise SettingsError(
            f"{path} has format {version[1]}, but this tvrestore reads format {FORMAT}. Upgrade it."
        )
    if {"input", "error"} <= mapping.keys():
        raise SettingsError(f"{path} is the report of a run that failed. Give another.")
    sources = mapping["sources"] if isinstance(mapping.get("sources"), dict) else {}
    chosen = frozenset(key for key, source in sources.items() if source == "auto")
    is_report = isinstance(mapping.get("settings"), dict)
    moved = functools.partial(_relocated, mapping, path.absolute())
    relocate = moved if is_report else _normalized_on_disk
    mapping = mapping["settings"] if is_report else mapping
    settings = {key: value for key, value in mapping.items() if key not in ("format", "checksum")}
    return replace(Layer.parse(name, settings, path, relocate), chosen=chosen)


def _normalized_on_disk(path: Path) -> Path:
    """Find a file whose name is in another Unicode normal form (NFC or NFD), as from macOS."""
    spellings = (Path(unicodedata.normalize(form, str(path))) for form in ("NFC", "NFD"))
    return next(filter(os.path.exists, (path, *spellings)), path)


def _relocated(report: dict[str, Any], file: Path, path: Path) -> Path:
    """Find `path`, named by the report in `file`, after their folder was moved or copied.

    The path keeps its place relative to the `folder` that the report was written in. Where that is
    unknown and the file is gone, the longest tail of the path that exists near the report is used.
    """
    folder, output = report.get("folder"), Path(str(report.get("output")))
    candidates = []
    if isinstance(folder, str) and file.name == f"{output.name}.json":
        with suppress(ValueError):  # on another drive
            candidates.append(Path(os.path.normpath(file.parent / os.path.relpath(path, folder))))
    near = file.parents[: 1 if output.is_absolute() else len(output.parts)]
    tails = [Path(*path.parts[start:]) for start in range(1, len(path.parts))]
    candidates += [path, *(parent / end for end in tails for parent in near)]
    return next(filter(os.path.exists, candidates), path)
