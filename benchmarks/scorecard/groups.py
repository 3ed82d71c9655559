"""The groups of cases, and the quick and full sets that a seed draws from them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import NamedTuple

from . import cells, linear, pairs, sky
from .cases import Builder, Case, Draw
from .images import Shape
from .overlays import OVERLAYS
from .snapshots import Recipe, snapshot


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What holds for all of a group's cases.

    Sound input is sharp, or blurred only by the camera, with nothing added afterwards. Groups of
    one `family` draw the same scenes, crops and cameras, so that their scores can be compared.
    """

    sharp: bool = False
    sound: bool = True
    family: str | None = None


@dataclass(frozen=True)
class Recorded(Traits):
    """Files of the data folder. The quick set takes `quick` of them, cut to `crop`."""

    sources: Callable[[Path], pairs.Sources]
    quick: int
    crop: Shape | None = None

    def builders(self, name: str, data: Path, quick: bool, seed: int) -> dict[str, Builder]:
        sources, family = dict(self.sources(data)), self.family or name
        names = list(sources)
        if quick:
            draws = (Draw(seed, family, index) for index in range(min(self.quick, len(names))))
            names = sorted(draw.choose("file", names) for draw in draws)
        crop = self.crop if quick else None
        return {n: partial(sources[n], crop, Draw(seed, family).rng(n)) for n in names}


@dataclass(frozen=True)
class Simulated(Traits):
    """Simulations, and how many each set has. The quick set's are the first of the full set's."""

    source: Recipe | Callable[[Path, Draw, Path], Case]  # from the data folder, a draw and a folder
    quick: int
    full: int

    def builders(self, name: str, data: Path, quick: bool, seed: int) -> dict[str, Builder]:
        source = self.source
        simulate = partial(snapshot, source) if isinstance(source, Recipe) else source
        return {
            f"{index:02}": partial(simulate, data, Draw(seed, self.family or name, index))
            for index in range(self.quick if quick else self.full)
        }


_UNRESIZED = {"scale": 1.0}
_EXACT = _UNRESIZED | {"denoising": 0.0, "sharpening": 0.0}  # nothing alters the kernel
_SRGB = _EXACT | {"gamma": None, "contrast": 0.0}
_ROLL = Recipe(blurs=("shake",), variations=("roll",), camera=_UNRESIZED)
_NIGHT = Recipe(scenes=("night",), blurs=("shake", "shake", "line", "disk"), camera=_UNRESIZED)
_GIVEN = Recipe(psf="given", camera=_UNRESIZED)
_JPEG_98 = replace(_GIVEN, camera=_SRGB | {"quality": 98, "exif": True})
_CLIPPING = replace(
    _GIVEN, scenes=("photograph", "face"), camera=_SRGB | {"exposure": 3.0, "quality": None}
)
_SHARP = Recipe(scenes=("photograph", "face", "print", "night"), blurs=("none",))
_CHROMATIC = Recipe(blurs=("disk", "gaussian"), variations=("channel widths",))

GROUPS: dict[str, Recorded | Simulated] = {
    "handheld": Recorded(partial(pairs.named_pairs, "handheld"), 4, (384, 512), sound=False),
    "turning": Recorded(partial(pairs.named_pairs, "turning"), 2, (480, 600)),
    "depth": Recorded(partial(pairs.named_pairs, "depth"), 3, (384, 512), sound=False),
    "kohler": Recorded(partial(pairs.kohler, wide=False), 2, (448, 448)),
    "kohler-wide": Recorded(partial(pairs.kohler, wide=True), 1, (640, 640)),
    "lai": Recorded(partial(pairs.lai, given=False), 2, (480, 512)),
    "levin": Recorded(partial(pairs.levin, given=False), 2),
    "levin-flipped": Recorded(pairs.levin_flipped, 2, family="levin"),
    "sharp": Recorded(pairs.sharp, 3, (320, 400), sharp=True),
    "snapshot": Simulated(Recipe(), 8, 24),
    "snapshot-sharp": Simulated(_SHARP, 4, 8, sharp=True),
    "roll": Simulated(_ROLL, 2, 6),
    "partial": Simulated(Recipe(variations=("sharp subject", "second blur")), 2, 8, sound=False),
    "chromatic": Simulated(_CHROMATIC, 1, 4),
    "overlay": Simulated(Recipe(overlays=tuple(OVERLAYS)), 5, 10, sound=False),
    "night": Simulated(_NIGHT, 2, 8),
    "stars": Simulated(sky.star_field, 2, 6),
    "stars-real": Recorded(pairs.real_stars, 1, (400, 400), sound=False),
    "lai-given": Recorded(partial(pairs.lai, given=True), 2, (480, 512), family="lai"),
    "levin-given": Recorded(partial(pairs.levin, given=True), 2, family="levin"),
    "clipped-given": Recorded(pairs.clipped, 2, (320, 400)),
    "microscopy-given": Recorded(pairs.microscopy, 2),
    "camera-given": Simulated(_GIVEN, 2, 6),
    "jpeg98-given": Simulated(_JPEG_98, 2, 6),
    "clipping-given": Simulated(_CLIPPING, 2, 4),
    "night-given": Simulated(replace(_NIGHT, psf="given"), 2, 4, family="night"),
    "roll-given": Simulated(replace(_ROLL, psf="given"), 2, 6, family="roll"),
    "roll-uniform-given": Simulated(
        replace(_ROLL, variations=("roll made uniform",), psf="given"), 2, 6, family="roll"
    ),
    "dim-given": Simulated(linear.dim_image, 1, 3),
    "cells-given": Simulated(cells.confocal_stack, 3, 6),
}


class Entry(NamedTuple):
    """A case that is yet to be built. Its name is GROUP/CASE."""

    name: str
    sharp: bool
    sound: bool
    build: Builder


def entries(data: Path, quick: bool, seed: int) -> Iterator[Entry]:
    for name, group in GROUPS.items():
        for case, build in group.builders(name, data, quick, seed).items():
            yield Entry(f"{name}/{case}", group.sharp, group.sound, build)


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Tell whether any shell pattern matches a case's group or its whole name."""
    texts = name, name.partition("/")[0]
    return any(fnmatchcase(text, pattern) for text in texts for pattern in patterns)
