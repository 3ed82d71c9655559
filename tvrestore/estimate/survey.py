"""Blur-independent measurements of a frame, shared by all estimators."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tvrestore.estimate.camera.impulses import Impulses, find_impulses
from tvrestore.estimate.camera.levels import Levels, has_blank_border, without_zeros
from tvrestore.estimate.camera.noise import Noise, noise_level
from tvrestore.estimate.psf.stars import Stars, find_star_field
from tvrestore.forward.tone import Tone, decode
from tvrestore.imageops.arrays import Array, Shape, Source, TransformedSource
from tvrestore.imageops.filters import in_runs
from tvrestore.imageops.sample import Sample
from tvrestore.io import Picture
from tvrestore.io.images.instrument import Instrument
from tvrestore.settings import Settings


@dataclass(frozen=True, eq=False)
class FileInfo:
    """The metadata of an image file that estimation uses."""

    jpeg_table: Array | None = None
    tone: Tone | None = None
    ceiling: float | None = None
    peak: int = 1
    """The stored value of white: 1 for floats."""
    instrument: Instrument | None = None
    microns: Mapping[str, float] = field(default_factory=dict)
    """The sample spacing in µm, for each axis that has one in the file."""
    lowest_in_series: float = math.inf
    """In a time series, the lowest block mean of any frame."""

    @classmethod
    def of(cls, picture: Picture) -> "FileInfo":
        """Copy the metadata without the pixels, so that it is cheap to send to a worker."""
        return cls(
            picture.jpeg_table,
            picture.tone,
            picture.ceiling,
            picture.coding.peak,
            picture.instrument,
            picture.microns,
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """A frame and its statistics. The costly ones are computed on first use."""

    frame: Source
    info: FileInfo
    sample: Sample
    """Crops for statistics. They have no margins, so their size is independent of the blur."""
    impulses: Impulses | None
    noise: Noise
    blank_border: bool
    """Whether the frame has a border of zeros. If it is masked, `frame` has NaN there."""

    @cached_property
    def levels(self) -> Levels:
        """The frame's saturation and background levels, from a pass over all of it."""
        return Levels.of(self.cleaned_frame)

    @cached_property
    def stars(self) -> Stars | None:
        """The PSF measured on stars or beads, if the frame is a field of them."""
        return find_star_field(self.light)

    @property
    def light(self) -> Source:
        """The cleaned frame, linearised if the file specifies a tone curve."""
        tone = self.info.tone or "linear"
        return TransformedSource(self.cleaned_frame, lambda samples, _: decode(samples, tone))

    @cached_property
    def cleaned_sample(self) -> Array:
        """The sample's values with NaN in place of impulses."""
        return self.cleaned(self.sample.values)

    @cached_property
    def noise_level(self) -> float:
        """The MAD estimate of the noise's σ without impulses, or 0 if there are too few samples."""
        return noise_level(self.cleaned_sample) or 0.0

    @property
    def cleaned_frame(self) -> Source:
        """The frame with NaN in place of its impulses."""
        return TransformedSource(self.frame, lambda samples, _: self.cleaned(samples))

    def clipped_share(self, saturation: float | None) -> float:
        """Return the share of samples that lie in clipped areas."""
        return float(in_runs(self.cleaned_sample >= saturation).mean()) if saturation else 0.0

    def cleaned(self, samples: Array) -> Array:
        """Return `samples` with NaN in place of their impulses."""
        return self.impulses.remove(samples) if self.impulses else samples


def survey_frame(frame: Source, info: FileInfo, settings: Settings) -> Survey:
    """Measure `frame`, reading only crops of a large one."""
    border = not settings.given("mask") and settings.h1 is None and has_blank_border(frame)
    if settings.mask_word == "zeros" or (border and settings.may_choose("mask")):
        frame = TransformedSource(frame, lambda samples, _: without_zeros(samples))
    sample = sample_of(frame, settings, (0,) * (len(frame.shape) - 1))
    impulses = find_impulses(sample.values, force=settings.mask_word == "impulses")
    noise = Noise.of(sample.values, impulses, info.jpeg_table)
    return Survey(frame, info, sample, impulses, noise, border)


def sample_of(frame: Source, settings: Settings, radius: Shape) -> Sample:
    """Return crops of `frame` with margins of `radius`, or all of it for h1 and h2."""
    return Sample.of(frame, radius) if settings.h1 is None else Sample.whole(frame)
