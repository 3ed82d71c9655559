"""The kernel estimators. Each proposes one kernel or none, for `search` to evaluate.

The constants are empirical.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.blind import pyramid
from tvrestore.estimate.psf.blind.parametric import Defocus, defocus, linear_motion
from tvrestore.estimate.psf.blind.patch import Patch, best_patch
from tvrestore.estimate.psf.blind.spectrum import gaussian_width
from tvrestore.estimate.psf.blind.streaks import common_streak, streak_at
from tvrestore.estimate.psf.result import BlurKind
from tvrestore.forward import kernels
from tvrestore.forward.kernels import rescaled
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array, Source

_SIDE, _SPECTRUM_SIDE = 800, 1024  # patch sides for edge-based and spectral estimators
_MIN_BINNED_PIXELS = 2e6  # a large frame is binned as long as this many pixels remain
_MIN_CLIPPED = 0.001  # fraction of clipped pixels above which an image has saturated lights
_MIN_SIGMA = 0.8  # lens and sensor give a sharp photograph up to this sigma
_MIN_DISK_RATIO = 1.05  # a disk's `fit_ratio` stays below this on a sharp photograph
_CLEAR_DISK_RATIO = 1.25  # and below this on a shaken one


@dataclass(frozen=True, eq=False)
class Proposal:
    """A centred kernel that sums to 1, and how it was estimated."""

    kernel: Array
    kind: BlurKind
    origin: Literal["edges", "streaks", "cepstrum", "spectrum"]
    measured: Mapping[str, float] = field(default_factory=dict)
    """The values that its finding reports, besides the kernel's size."""
    evidence: float = 0.0
    """Its subband evidence, once the search has measured that."""

    @property
    def is_nonparametric(self) -> bool:
        """Whether it may have any shape, unlike a line, a disk or a Gaussian."""
        return self.origin in ("edges", "streaks")

    @property
    def finding(self) -> Diagnostic:
        """The finding that describes this blur."""
        height, width = (kernels.extent(self.kernel, axis) for axis in (0, 1))
        if "x" in self.measured:
            return Diagnostic("blur_picked", width=width, height=height, **self.measured)
        if self.origin == "streaks":
            return Diagnostic("blur_shake_streaks", width=width, height=height, **self.measured)
        if self.kind == "motion":
            return Diagnostic("blur_motion", **self.measured)
        if self.kind == "defocus":
            return Diagnostic("blur_defocus", **self.measured)
        if self.kind == "soft":
            return Diagnostic("blur_soft", **self.measured)
        return Diagnostic("blur_shake", width=width, height=height)


@dataclass(frozen=True, eq=False)
class Photograph:
    """A 2-D frame, with the cached patches that the estimators share."""

    frame: Source
    tones: tuple[Tone, ...]
    """Its possible tone curves, the likeliest first."""
    is_jpeg: bool = False
    size: int | None = None
    """The maximum kernel size, in pixels."""

    @property
    def binning(self) -> int:
        """The binning factor, which lets one patch cover enough of a large frame."""
        return min(max(int(math.sqrt(math.prod(self.frame.shape[1:]) / _MIN_BINNED_PIXELS)), 1), 3)

    @cached_property
    def stored(self) -> Patch | None:
        """The most detailed patch, binned. It is not linearised, or bright edges would dominate."""
        return best_patch(self.frame, _SIDE, binning=self.binning)

    @cached_property
    def unbinned(self) -> list[Patch]:
        """A full-resolution patch, linearised by each of the tone curves."""
        patches = (best_patch(self.frame, _SPECTRUM_SIDE, tone) for tone in self.tones)
        return [patch for patch in patches if patch]

    @cached_property
    def defocus(self) -> Defocus:
        """The best-fitting disk over all tone curves. The true curve gives the deepest zeros."""
        disks = [Defocus(0.0, 0.0), *(defocus(patch.gray) for patch in self.unbinned)]
        return max(disks, key=lambda disk: disk.fit_ratio)

    @property
    def has_saturated_lights(self) -> bool:
        """Whether a significant fraction of the image is clipped, as in a night scene."""
        return self.stored is not None and bool(self.stored.highlights.mean() > _MIN_CLIPPED)

    @property
    def streak_tone(self) -> Tone:
        """The tone curve for reading streaks: a nonlinear one if possible, as cameras apply one."""
        return next((tone for tone in self.tones if tone != "linear"), "linear")


def by_edges(photograph: Photograph, schedule: pyramid.PyramidSchedule) -> Proposal | None:
    """Estimate a shake kernel from the scene's edges, coarse to fine."""
    patch = photograph.stored
    if patch is None:
        return None
    size = photograph.size and max(photograph.size // photograph.binning, 3)
    kernel = rescaled(pyramid.search(patch, schedule, size), photograph.binning)
    return Proposal(kernel, "shake", "edges")


def by_streaks(photograph: Photograph, *, thin: bool) -> Proposal | None:
    """Estimate a shake kernel as the common shape of the light streaks."""
    streak = common_streak(photograph.frame, photograph.streak_tone, thin=thin)
    if streak is None:
        return None
    kernel, count = streak
    return Proposal(kernel, "shake", "streaks", {"count": count})


def by_picked_streak(photograph: Photograph, x: int, y: int) -> Proposal:
    """Take the kernel from the highlight at a pixel: a streak, or if it is round, a bokeh disk."""
    kernel = streak_at(photograph.frame, photograph.streak_tone, x, y)
    kind: BlurKind = "shake" if spot.centring_error(kernel) is None else "defocus"
    return Proposal(kernel, kind, "streaks", {"x": x, "y": y})


def as_linear_motion(photograph: Photograph) -> Proposal | None:
    """Estimate uniform linear motion from the cepstrum."""
    if not photograph.unbinned:
        return None
    length, degrees = linear_motion(photograph.unbinned[0].gray)
    measured = {"length": length, "degrees": degrees}
    return Proposal(kernels.motion(length, degrees), "motion", "cepstrum", measured)


def as_disk(photograph: Photograph, *, force: bool = False) -> Proposal | None:
    """Estimate defocus from the spectrum's rings. With `force`, fall back on a Gaussian's width."""
    radius, fit_ratio = photograph.defocus
    if fit_ratio < _MIN_DISK_RATIO:
        if not (force and (sigma := _gaussian_sigma(photograph))):
            return None
        # A disk has the variance of a Gaussian whose sigma is half its radius.
        radius = radius if 1.2 < radius / sigma < 3 else 2 * sigma
    return Proposal(kernels.disk(radius), "defocus", "spectrum", {"radius": radius})


def as_gaussian(photograph: Photograph) -> Proposal | None:
    """Estimate a Gaussian blur, unless the spectrum clearly has the rings of a disk."""
    if photograph.defocus.fit_ratio > _CLEAR_DISK_RATIO or not (
        sigma := _gaussian_sigma(photograph)
    ):
        return None
    kernel = kernels.outer([kernels.gaussian_taps(sigma, math.ceil(3.5 * sigma))] * 2)
    return Proposal(kernel / kernel.sum(), "soft", "spectrum", {"sigma": sigma})


def _gaussian_sigma(photograph: Photograph) -> float | None:
    widths = [gaussian_width(patch.gray, patch.known) for patch in photograph.unbinned[:1]]
    return widths[0] if widths and widths[0] >= _MIN_SIGMA else None


Estimator = Callable[[Photograph], Proposal | None]

STREAKS: tuple[Estimator, ...] = (partial(by_streaks, thin=False), partial(by_streaks, thin=True))
ESTIMATORS: tuple[Estimator, ...] = (
    partial(by_edges, schedule=pyramid.STRONG_EDGES),
    partial(by_edges, schedule=pyramid.FINE_EDGES),
    partial(by_edges, schedule=pyramid.TEXT),
    *STREAKS,
    as_linear_motion,
    as_disk,
    as_gaussian,
)
