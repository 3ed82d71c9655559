"""The kinds of PSF that a user can name, each as a type. `estimate.psf` makes their kernels."""

import os
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

from tvrestore.runtime.limits import MAX_RADIUS
from tvrestore.settings.parsers import Numbers, Parser, file_or_array, number, several, whole, word


@dataclass(frozen=True)
class Psf:
    """A kind of PSF. A named one is written `name:a,b`, with its fields in order."""

    name: ClassVar[str] = ""
    arguments: ClassVar[Mapping[str, Parser[object]]] = {}
    is_found: ClassVar[bool] = False
    """Whether it is estimated from an image, which only `deblur` can do."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that it names."""
        return ()

    def located(self, locate: Callable[[Path], Path]) -> "Psf":
        """Return this PSF with each of its files where `locate` finds it."""
        return self

    def plain(self) -> object:
        """Return what a config would hold for this PSF."""
        values = ",".join(f"{value:.12g}" for value in astuple(self))
        return f"{self.name}:{values}" if values else self.name


@dataclass(frozen=True)
class Measured(Psf):
    """A kernel in a file or an array."""

    source: Numbers

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.source,) if isinstance(self.source, Path) else ()

    def located(self, locate: Callable[[Path], Path]) -> Psf:
        """Take `a.tif,b.tif` for two files, unless one file has that whole name."""
        if not isinstance(self.source, Path):
            return self
        whole, names = locate(self.source), [name.strip() for name in str(self.source).split(",")]
        if not os.path.exists(whole) and all(Path(name).suffix for name in names) and names[1:]:  # noqa: PTH110 (never raises)
            return PerChannel(tuple(Measured(locate(Path(name))) for name in names))
        return Measured(whole)

    def plain(self) -> object:
        return self.source


@dataclass(frozen=True)
class PerChannel(Psf):
    """One PSF for each channel, in order."""

    parts: tuple[Psf, ...]

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(file for part in self.parts for file in part.files)

    def located(self, locate: Callable[[Path], Path]) -> Psf:
        parts = (Measured(locate(*part.files)) if part.files else part for part in self.parts)
        return PerChannel(tuple(parts))

    def plain(self) -> object:
        return [part.plain() for part in self.parts]


@dataclass(frozen=True)
class PointsIn(Psf):
    """The PSF measured on the stars, beads or light streaks in another image."""

    name, is_found = "points", True
    source: Path

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.source,)

    def located(self, locate: Callable[[Path], Path]) -> Psf:
        return PointsIn(locate(self.source))

    def plain(self) -> object:
        return f"{self.name}:{self.source}"


@dataclass(frozen=True)
class Widefield(Psf):
    """A widefield microscope. What is left out is taken from the image's file."""

    name = "widefield"
    arguments = {
        "NA": number(0.01, 2),
        "NM": several(number(100, 5000), "/"),
        "INDEX": number(1, 2.5),
    }
    aperture: float | None = None
    wavelengths: tuple[float, ...] = ()
    """In nanometres: one, or one for each channel."""
    index: float | None = None

    def plain(self) -> object:
        groups = [self.aperture], self.wavelengths, [self.index]
        texts = ["/".join(f"{value:.12g}" for value in group if value) for group in groups]
        return f"{self.name}:{','.join(texts)}".rstrip(":,")


@dataclass(frozen=True)
class Motion(Psf):
    """Uniform linear motion."""

    name = "motion"
    arguments = {
        "LENGTH": number(0, 2 * MAX_RADIUS - 1, above=True),
        "DEGREES": number(-360, 360),
    }
    length: float
    degrees: float


@dataclass(frozen=True)
class Disk(Psf):
    """Defocus: a uniform disk."""

    name, arguments = "disk", {"RADIUS": number(0, MAX_RADIUS, above=True)}
    radius: float


@dataclass(frozen=True)
class Unknown(Psf):
    """A PSF to be found by blind estimation."""

    name, is_found = "auto", True


@dataclass(frozen=True)
class UnknownWithin(Psf):
    """A PSF to be found by blind estimation, within a square of `size` pixels."""

    name, arguments, is_found = "auto", {"SIZE": whole(3, 255)}, True
    size: int


@dataclass(frozen=True)
class DiskAuto(Psf):
    """Defocus, with a radius to be estimated."""

    name, is_found = "disk:auto", True


@dataclass(frozen=True)
class Points(Psf):
    """The PSF measured on the image's stars, beads or light streaks."""

    name, is_found = "points", True


@dataclass(frozen=True)
class At(Psf):
    """The PSF measured on the star or streak at a pixel, counted from the top left corner."""

    name, arguments, is_found = "at", {"X": whole(0, 2**31), "Y": whole(0, 2**31)}, True
    x: int
    y: int


KINDS: tuple[type[Psf], ...] = (Motion, DiskAuto, Disk, Unknown, UnknownWithin, Points, At)


def parse_psf(value: object) -> Psf:
    """One of `KINDS`, a microscope, a file, an array, or a list of one PSF for each channel."""
    if isinstance(value, list | tuple) and any(isinstance(v, str | os.PathLike) for v in value):
        return _per_channel([parse_psf(part) for part in value])
    text = word(value) or ""
    name, colon, rest = text.partition(":")
    if name == Widefield.name:
        return _widefield(rest.split(","))
    if name == PointsIn.name and colon:
        file = str(value).strip().partition(":")[2]
        if not file:
            raise ValueError("points, or points:FILE")
        return PointsIn(Path(str(file_or_array(file))))
    for kind in KINDS:
        if text == kind.name and not kind.arguments:
            return kind()
        if name == kind.name and kind.arguments:
            return kind(*_arguments(kind, rest.split(",")))
    return Measured(file_or_array(value))


def _per_channel(parts: list[Psf]) -> Psf:
    if len(parts) == 1:
        return parts[0]
    if any(part.is_found or isinstance(part, PerChannel | Widefield) for part in parts):
        raise ValueError("one PSF, or for each channel a file, a motion or a disk")
    return PerChannel(tuple(parts))


def _widefield(texts: list[str]) -> Psf:
    """Parse the optics, any of which may be blank."""
    form, values = "widefield:NA,NM[,INDEX]", dict[str, Any]()
    if len(texts) > len(Widefield.arguments):
        raise ValueError(form)
    for field, (label, parse), text in zip(
        fields(Widefield), Widefield.arguments.items(), texts, strict=False
    ):
        try:
            values |= {field.name: parse(text)} if text.strip() else {}
        except ValueError as error:
            raise ValueError(f"{form}, where {label} is {error}") from None
    return Widefield(**values)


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
