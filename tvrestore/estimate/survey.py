"""Blur-independent measurements of a frame, shared by all estimators."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tvrestore.estimate.appearance import Appearance, DisplayRange
from tvrestore.estimate.camera.fill_values import find_fill_values, without_values
from tvrestore.estimate.camera.impulses import Impulses, find_impulses
from tvrestore.estimate.camera.levels import Levels, clipping_onset, has_blank_border, without_zeros
from tvrestore.estimate.camera.noise import Noise, noise_level
from tvrestore.estimate.overlays import Overlays, find_bars
from tvrestore.estimate.psf.stars import Stars, find_star_field
from tvrestore.forward.tone import Tone, decode
from tvrestore.imageops.arrays import Array, Shape, Source, TransformedSource, Window
from tvrestore.imageops.filters import in_runs
from tvrestore.imageops.sample import Sample
from tvrestore.io import Picture
from tvrestore.io.images.instrument import Instrument
from tvrestore.settings import Settings

# A camera's tone curve and compression make JPEG values above this unreliable. Empirical.
_JPEG_CLIPPING = 235 / 255
# Cached results that masking leaves as they are.
_UNAFFECTED = "is_photograph", "stars", "appearance"
_MIN_SIDE = 32  # pixels: twice the networks' stride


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
    display: DisplayRange
    given_tone: Tone | None = None
    """The tone curve that the settings name, if they do."""
    fill_values: tuple[float, ...] = ()
    """Values far outside the range of the rest. `frame` has NaN in their place."""
    overlays: Overlays | None = None
    """What was added to a photograph after the blur. `frame` has NaN there."""

    @cached_property
    def is_photograph(self) -> bool:
        """Whether the frame is like those that the networks were trained on."""
        channels, *sides = self.frame.shape
        if len(sides) != 2 or channels not in (1, 3) or min(sides) < _MIN_SIDE:
            return False
        has_impulses = self.noise.salt_and_pepper or self.noise.has_dense_outliers
        return not (self.info.instrument or has_impulses or self.stars)

    @cached_property
    def tones(self) -> tuple[Tone, ...]:
        """The tone curves that the frame may have: the likeliest, and perhaps one other."""
        if self.given_tone:
            return (self.given_tone,)
        is_picture = self.frame.shape[0] in (1, 3) and self.display == DisplayRange()
        if self.info.instrument or not is_picture:
            return ("linear",)
        # Clipping that is smeared below white shows a camera's processing, as JPEG does.
        is_processed = self.noise.jpeg_step or clipping_onset(self.cleaned_sample) < 1
        likeliest = self.info.tone or ("srgb" if is_processed else "linear")
        return (likeliest, "srgb" if likeliest == "linear" else "linear")

    @cached_property
    def appearance(self) -> Appearance:
        """The local blur and noise of a 2-D frame, from a pass over all of it."""
        return Appearance.of(self.cleaned_frame, self.display)

    @property
    def looks_sharp(self) -> bool:
        """Whether the inspector, which knows only 2-D pictures from cameras, finds it sharp."""
        is_picture = len(self.frame.shape) == 3 and not self.info.instrument
        return is_picture and self.appearance.is_sharp

    @cached_property
    def saturation(self) -> float | None:
        """The stored value from which samples are clipped, if the frame has such a ceiling."""
        if self.info.ceiling:
            return self.info.ceiling
        white = 1.0 if self.info.peak > 1 else None
        ceiling = white if 1 < self.info.peak <= 255 else self.levels.ceiling
        # Without noise, any flat area makes a spike in the histogram.
        is_noisy = self.noise_level > 1.5 * self.noise.rounding + 1e-6 * abs(ceiling or 0)
        ceiling = ceiling if ceiling and ceiling > 0 and (is_noisy or ceiling == 1) else white
        if ceiling != 1 or not self.is_photograph:
            return ceiling
        return _JPEG_CLIPPING if self.noise.jpeg_step else clipping_onset(self.cleaned_sample)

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
    """Measure `frame`. Under the safeguard, first leave out whatever is not scene."""
    is_guarded = settings.is_guarded
    fills = find_fill_values(frame) if is_guarded and info.peak != 255 else ()
    if fills:
        frame = TransformedSource(frame, lambda samples, _: without_values(samples, fills))
    border = not settings.given("mask") and settings.h1 is None and has_blank_border(frame)
    if settings.mask_word == "zeros" or (border and settings.may_choose("mask")):
        frame = TransformedSource(frame, lambda samples, _: without_zeros(samples))
    survey = replace(_measure(frame, info, settings, border), fill_values=fills)
    if not (is_guarded and survey.is_photograph):
        return survey
    survey = _without_overlays(survey, find_bars(frame, survey.display.span), settings)
    overlays = survey.overlays or Overlays.none(frame.shape[1:])
    if survey.looks_sharp:  # where a caption cannot be told from the scene
        return survey
    return _without_overlays(survey, overlays.with_cells(survey.appearance.cells.overlay), settings)


def _measure(frame: Source, info: FileInfo, settings: Settings, border: bool) -> Survey:
    sample = sample_of(frame, settings, (0,) * (len(frame.shape) - 1))
    impulses = find_impulses(sample.values, force=settings.mask_word == "impulses")
    noise = Noise.of(sample.values, impulses, info.jpeg_table)
    display, tone = (
        DisplayRange.of(sample.values),
        None if settings.tone == "auto" else settings.tone,
    )
    return Survey(frame, info, sample, impulses, noise, border, display, tone)


def _without_overlays(survey: Survey, overlays: Overlays, settings: Settings) -> Survey:
    """Measure the frame again with `overlays` masked, unless they add nothing."""
    if overlays.share == (survey.overlays.share if survey.overlays else 0):
        return survey

    def hide(samples: Array, window: Window) -> Array:
        return np.where(overlays.mask(window[1:]), np.nan, samples)

    frame = TransformedSource(survey.frame, hide)
    masked = _measure(frame, survey.info, settings, survey.blank_border)
    masked = replace(masked, fill_values=survey.fill_values, overlays=overlays)
    vars(masked).update({name: vars(survey)[name] for name in _UNAFFECTED if name in vars(survey)})
    return masked


def sample_of(frame: Source, settings: Settings, radius: Shape) -> Sample:
    """Return crops of `frame` with margins of `radius`, or all of it for h1 and h2."""
    return Sample.of(frame, radius) if settings.h1 is None else Sample.whole(frame)
