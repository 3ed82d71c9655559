"""The config that `blur` writes beside an image, from which `deblur` reads its blur."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.config.configs import FORMAT, layer_of, read_mapping
from tvrestore.io.disk import opened, write_bytes
from tvrestore.settings import Layer

_HEADING = "# How the image of this name was made. tvrestore deblur reads it; flags override it.\n"


def sidecar_path(image: Path) -> Path:
    """Return the path of the sidecar of `image`."""
    return image.parent / f"{image.name}.yaml"


def write_sidecar(image: Path, settings: Mapping[str, Any]) -> None:
    """Record `settings` for the finished `image`, with paths relative to it."""
    document = {"format": FORMAT, "checksum": _checksum(image)}
    for name, value in settings.items():
        document[name] = _relocated(value, image.parent)
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    write_bytes(sidecar_path(image), (_HEADING + text).encode())


def read_sidecar(image: Path) -> tuple[Layer | None, list[Diagnostic]]:
    """Return the layer in the sidecar of `image`, if it has one of its own, and any warning."""
    path = sidecar_path(image)
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return None, []
    mapping = read_mapping(path)
    recorded = mapping.get("checksum")
    if recorded and str(recorded).strip().lower() != _checksum(image):
        return None, [Diagnostic("sidecar_mismatch", path=str(path))]
    return layer_of("sidecar", mapping, path), []


class _Dumper(yaml.SafeDumper):
    """Writes each list on one line, and in full."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def _checksum(image: Path) -> str:
    digest = hashlib.sha256()
    with opened(image) as file:
        while block := file.read(2**20):
            digest.update(block)
    return f"sha256:{digest.hexdigest()}"


def _relocated(value: object, folder: Path) -> object:
    if isinstance(value, list):
        return [_relocated(item, folder) for item in value]
    return _relative(value, folder) if isinstance(value, Path) else value


def _relative(path: Path, folder: Path) -> str:
    try:
        text = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path)
    # A bare name such as paper or disk:3 would be read as something else.
    return text if re.fullmatch(r"[^:]+\.[A-Za-z]\w*", text) else f"./{text}"
