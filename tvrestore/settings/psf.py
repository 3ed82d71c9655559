"""The kinds of PSF that a user can name, each as a type. `plan/psf.py` makes their kernels."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import ClassVar

from tvrestore.limits import MAX_RADIUS
from tvrestore.settings.parsers import Numbers, Parser, file_or_array, number, whole, word


@dataclass(frozen=True)
class Psf:
    """A kind of PSF. A named one is written `name:a,b`, with its fields in order."""

    name: ClassVar[str] = ""
    arguments: ClassVar[Mapping[str, Parser[object]]] = {}
    is_found: ClassVar[bool] = False
    """Whether it is found in the image, which only `deblur` can do."""

    def plain(self) -> object:
        """Return what a config would hold for this PSF."""
        values = ",".join(f"{value:.12g}" for value in astuple(self))
        return f"{self.name}:{values}" if values else self.name


@dataclass(frozen=True)
class Measured(Psf):
    """A kernel in a file or an array."""

    source: Numbers

    def plain(self) -> object:
        return self.source


@dataclass(frozen=True)
class Motion(Psf):
    """An even, straight stroke."""

    name = "motion"
    arguments = {
        "LENGTH": number(0, 2 * MAX_RADIUS - 1, above=True),
        "DEGREES": number(-360, 360),
    }
    length: float
    degrees: float


@dataclass(frozen=True)
class Disk(Psf):
    """A lens out of focus."""

    name, arguments = "disk", {"RADIUS": number(0, MAX_RADIUS, above=True)}
    radius: float


@dataclass(frozen=True)
class Unknown(Psf):
    """Whatever blur the image has."""

    name, is_found = "auto", True


@dataclass(frozen=True)
class UnknownWithin(Psf):
    """Whatever blur the image has, within a square of `size` pixels."""

    name, arguments, is_found = "auto", {"SIZE": whole(3, 255)}, True
    size: int


KINDS: tuple[type[Psf], ...] = (Motion, Disk, Unknown, UnknownWithin)


def parse_psf(value: object) -> Psf:
    """One of `KINDS`, a file or an array."""
    text = word(value) or ""
    name, _, rest = text.partition(":")
    for kind in KINDS:
        if text == kind.name and not kind.arguments:
            return kind()
        if name == kind.name and kind.arguments:
            return kind(*_arguments(kind, rest.split(",")))
    return Measured(file_or_array(value))


def _arguments(kind: type[Psf], texts: list[str]) -> list[object]:
    form, values = f"{kind.name}:{','.join(kind.arguments)}", []
    if len(texts) != len(kind.arguments):
        raise ValueError(form)
    for (label, parse), text in zip(kind.arguments.items(), texts, strict=True):
        try:
            values.append(parse(text))
        except ValueError as error:
            raise ValueError(f"{form}, where {label} is {error}") from None
    return values
