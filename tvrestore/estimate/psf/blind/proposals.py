"""The estimators. Each proposes a kernel or nothing, and leaves it to the judge to believe it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

from tvrestore.estimate.psf.blind import pyramid
from tvrestore.estimate.psf.blind.parametric import Defocus, defocus, straight_stroke
from tvrestore.estimate.psf.blind.patch import Patch, best_patch
from tvrestore.estimate.psf.blind.spectrum import gaussian_width
from tvrestore.estimate.psf.blind.streaks import common_streak, streak_at
from tvrestore.estimate.psf.blind.support import rescaled
from tvrestore.forward import kernels
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array, Source

_SIDE, _SPECTRUM_SIDE = 800, 1024
_PIXELS = 2e6  # a frame is searched in bins, as long as it has this many of them
_LAMPS = 0.001  # of the pixels
_SOFT = 0.8  # a sharp photograph measures up to this sigma, from its lens and sensor
_RINGED = 1.05  # and no disk fits its spectrum better than a Gaussian does, by this factor
_PLAINLY_RINGED = 1.25  # nor does any fit a shaken one better by this


@dataclass(frozen=True, eq=False)
class Proposal:
    """A centred kernel that sums to 1, and the words for it."""

    kernel: Array
    words: str
    """A sentence for the report, with `{size}` for the kernel's width×height."""
    origin: Literal["edges", "marks", "stroke", "spectrum"]
    lead: float = 1.0
    """The factor by which it fits the spectrum better than a Gaussian, if that was measured."""
    is_traced: bool = False
    """Whether marks gave its outline and edges its weights, so that both speak for it."""

    @property
    def is_free(self) -> bool:
        """Whether it may have any shape, as opposed to one that a number or two describe."""
        return self.origin in ("edges", "marks")

    @property
    def sentence(self) -> str:
        """What the report says."""
        return self.words.format(size=f"{self.kernel.shape[1]}×{self.kernel.shape[0]}")


@dataclass(frozen=True, eq=False)
class Photograph:
    """A flat frame that is being searched, and the views of it that estimators share."""

    frame: Source
    tones: tuple[Tone, ...]
    """Those that it may have, the likeliest first."""
    is_jpeg: bool = False
    size: int | None = None
    """The most pixels that the blur may span."""

    @property
    def binning(self) -> int:
        """A wide shake in a large frame needs more of the scene than one window holds."""
        return min(max(int(math.sqrt(math.prod(self.frame.shape[1:]) / _PIXELS)), 1), 3)

    @cached_property
    def stored(self) -> Patch | None:
        """The busiest window, binned, as stored: in light, a few bright edges hide the rest."""
        return best_patch(self.frame, _SIDE, binning=self.binning)

    @cached_property
    def unbinned(self) -> list[Patch]:
        """A window at full size, under each of the tones."""
        patches = (best_patch(self.frame, _SPECTRUM_SIDE, tone) for tone in self.tones)
        return [patch for patch in patches if patch]

    @cached_property
    def defocus(self) -> Defocus:
        """The likeliest disk. Its zeros are deepest under the true tone."""
        disks = [Defocus(0.0, 0.0), *(defocus(patch.gray) for patch in self.unbinned)]
        return max(disks, key=lambda disk: disk.lead)

    @property
    def is_night(self) -> bool:
        """Whether lamps or other blown highlights are a good part of what it shows."""
        return self.stored is not None and bool(self.stored.highlights.mean() > _LAMPS)

    @property
    def tone_of_marks(self) -> Tone:
        """Streaks are a camera's work, so they are read through a curve if it may have one."""
        return next((tone for tone in self.tones if tone != "linear"), "linear")


def by_edges(photograph: Photograph, route: pyramid.Route) -> Proposal | None:
    """The kernel under which the scene's edges come out sharpest."""
    patch = photograph.stored
    if patch is None:
        return None
    size = photograph.size and max(photograph.size // photograph.binning, 3)
    kernel = rescaled(pyramid.search(patch, route, size), photograph.binning)
    return Proposal(kernel, "Shaken, with a kernel of {size} pixels.", "edges")


def by_streaks(photograph: Photograph, *, thin: bool) -> Proposal | None:
    """The shape that points of light have in common."""
    streak = common_streak(photograph.frame, photograph.tone_of_marks, thin=thin)
    if streak is None:
        return None
    kernel, count = streak
    words = f"Shaken, with a kernel of {{size}} pixels that {count} streaks of light show."
    return Proposal(kernel, words, "marks")


def by_mark(photograph: Photograph, x: int, y: int) -> Proposal:
    """The shape of the one point of light at a pixel."""
    kernel = streak_at(photograph.frame, photograph.tone_of_marks, x, y)
    words = f"Blurred, with a kernel of {{size}} pixels that the mark at {x},{y} shows."
    return Proposal(kernel, words, "marks")


def as_stroke(photograph: Photograph) -> Proposal | None:
    """Even motion along a straight line."""
    if not photograph.unbinned:
        return None
    length, degrees = straight_stroke(photograph.unbinned[0].gray)
    words = f"Moved in a straight line, by {length:.1f} pixels at {degrees:.0f} degrees."
    return Proposal(kernels.motion(length, degrees), words, "stroke")


def as_disk(photograph: Photograph, *, insist: bool = False) -> Proposal | None:
    """A lens out of focus, if the spectrum has a disk's rings. To `insist`, softness will do."""
    radius, lead = photograph.defocus
    if lead < _RINGED:
        if not (insist and (sigma := _softness(photograph))):
            return None
        # A disk spreads as far as a Gaussian of half its radius.
        radius = radius if 1.2 < radius / sigma < 3 else 2 * sigma
    words = f"Out of focus, with a radius of {radius:.1f} pixels."
    return Proposal(kernels.disk(radius), words, "spectrum", lead)


def as_gaussian(photograph: Photograph) -> Proposal | None:
    """An even softness, unless the spectrum plainly has a disk's rings."""
    if photograph.defocus.lead > _PLAINLY_RINGED or not (sigma := _softness(photograph)):
        return None
    kernel = kernels.outer([kernels.gaussian_taps(sigma, math.ceil(3.5 * sigma))] * 2)
    words = f"Soft, as from a Gaussian with a sigma of {sigma:.1f} pixels."
    return Proposal(kernel / kernel.sum(), words, "spectrum")


def _softness(photograph: Photograph) -> float | None:
    widths = [gaussian_width(patch.gray, patch.known) for patch in photograph.unbinned[:1]]
    return widths[0] if widths and widths[0] >= _SOFT else None


Estimator = Callable[[Photograph], Proposal | None]

STREAKS: tuple[Estimator, ...] = (partial(by_streaks, thin=False), partial(by_streaks, thin=True))
ESTIMATORS: tuple[Estimator, ...] = (
    partial(by_edges, route=pyramid.BOLD),
    partial(by_edges, route=pyramid.FINE),
    partial(by_edges, route=pyramid.INKED),
    *STREAKS,
    as_stroke,
    as_disk,
    as_gaussian,
)
