"""One score for a photograph's kernel, tone curve, PSF error and weight: the predicted error.

A few gray crops are restored by TV, and the critic estimates how far each result is from the truth.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.appearance import DisplayRange
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.estimate.weight.penalties import heuristic_tuning
from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.kernels import centroid, rescaled, robust_spread
from tvrestore.forward.observation import Observation
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.imageops.fill import fill_nans
from tvrestore.imageops.filters import shifted
from tvrestore.imageops.sample import Sample
from tvrestore.learned.critic import UNRESOLVED_ERROR, Assessment, assess
from tvrestore.learned.features import binned, binning_for
from tvrestore.solver.outliers import sparse_outliers
from tvrestore.solver.problem import Model, minimise

_SIDE, _CROPS = 208, 3  # after binning; a frame of about their area is taken whole
_PLACES = 6  # along each axis, at most, where a crop is considered
_MAX_ITERATIONS = 100  # which only saturated highlights need
_SECOND_ORDER = 0.3
_BLOCK = 4  # cells along each side of the blocks in which the safeguard can fall back
_HARM_WEIGHT = 0.5


class Choices(NamedTuple):
    """The settings of a trial. `mu` is for a gray picture with white at 1."""

    tone: Tone
    psf_error: float
    mu: float


class Quality(NamedTuple):
    """The critic's predictions, and the mean squared residual over the noise's. All in decibels."""

    psnr: float
    gain: float
    misfit: float


@dataclass(frozen=True, eq=False)
class QualityScorer:
    """Gray crops of a frame, with white at 1, and their noise and saturation level."""

    crops: list[Array]
    noise: float
    saturation: float | None
    has_outliers: bool
    """Whether single samples may be faulty, as the solver will assume unless JPEG smeared them."""
    _scores: dict[tuple[bytes, Choices], Quality] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey, kernel: Array, noise: float) -> "QualityScorer":
        """Take crops that suit a blur of about the size of `kernel`."""
        frame, display, level = survey.cleaned_frame, survey.display, survey.saturation
        side = max(_SIDE * _binning(kernel, frame.shape), 3 * max(kernel.shape))
        crops = [
            _gray(frame[(slice(None), *window)], display, level)[np.newaxis]
            for window in _windows(frame, side)
        ]
        level = level and (level - display.black) / display.span
        return cls(crops, noise, level, has_outliers=not survey.noise.jpeg_step)

    def nominal_weight(self, kernel: Array, noise: float) -> float:
        """Return the μ that usually suits this kernel under white noise."""
        values = np.concatenate(self.crops, axis=1)
        blur = KernelBlur(kernel[np.newaxis], boundary="open")
        return Trials(Sample(values, values.size), blur).nominal_weight(Model("l2", 1.0), noise**2)

    def __call__(self, kernel: Array, choices: Choices) -> Quality:
        """Restore the crops, and return the quality of the results."""
        key = (kernel.tobytes() + bytes(str(kernel.shape), "ascii"), choices)
        if key not in self._scores:
            trials = [self._trial(crop, kernel, choices) for crop in self.crops]
            assessments, misfits = zip(*trials, strict=True)
            misfit = 10 * math.log10(np.mean(misfits) + 1e-12)
            self._scores[key] = Quality(*_pooled(assessments), misfit)
        return self._scores[key]

    def _trial(self, crop: Array, kernel: Array, choices: Choices) -> tuple[Assessment, float]:
        if self.has_outliers:
            blur = KernelBlur(kernel[np.newaxis], boundary="open")
            crop = np.where(sparse_outliers(fill_nans(crop), blur, self.noise), np.nan, crop)
        binning = _binning(kernel, crop.shape)
        crop, kernel = binned(crop[0], binning)[np.newaxis], rescaled(kernel, 1 / binning)
        blur = KernelBlur(kernel[np.newaxis], boundary="open")
        # Binning divides the squared residuals' sum by binning², and TV by binning.
        noise, mu = self.noise / binning, choices.mu / binning
        camera = CameraModel(
            choices.tone, self.saturation, noise=noise, psf_error=choices.psf_error
        )
        is_light = choices.tone != "linear" or bool((crop >= (self.saturation or np.inf)).any())
        model = Model("l2", mu, second_order=_SECOND_ORDER, nonnegative=is_light, camera=camera)
        tuning = heuristic_tuning(Sample(crop.astype(float), crop.size), blur, model)
        tuning = replace(tuning, tol=2 * tuning.tol, max_iter=_MAX_ITERATIONS)
        solution = minimise(Observation(crop, blur), model, tuning)
        restored, residual = solution.image()[0], solution.residual()[0]
        observed, missing = fill_nans(crop)[0], np.isnan(crop[0])
        # A kernel that is off centre shifts the picture, which is no error.
        observed, residual, missing = (
            shifted(part, centroid(kernel)) for part in (observed, residual, missing)
        )
        restored = np.where(missing, observed, restored)
        misfit = float(np.mean(residual**2)) / (noise**2 + 1e-12)
        return assess(observed, restored, residual, robust_spread(kernel)), misfit


def _binning(kernel: Array, shape: Shape) -> int:
    """Return the side of the bins in which a wide kernel is tried."""
    return min(binning_for(robust_spread(kernel)), max(min(shape[1:]) // 128, 1))


def _pooled(assessments: Sequence[Assessment]) -> tuple[float, float]:
    """Return the PSNR and the gain. Harm counts only in part, as the safeguard will undo most."""
    error, before = (
        np.concatenate([binned(part, _BLOCK).ravel() for part in parts])
        for parts in zip(*((each.error, each.input_error) for each in assessments), strict=True)
    )
    guarded = error - (1 - _HARM_WEIGHT) * np.maximum(error - before, 0)
    psnr, input_psnr = (-10 * math.log10(e.mean() + UNRESOLVED_ERROR) for e in (guarded, before))
    return psnr, psnr - input_psnr


def _gray(samples: Array, display: DisplayRange, saturation: float | None) -> Array:
    """Return the mean of the channels; where only some are clipped, no sum is, so take green."""
    is_clipped = len(samples) == 3 and np.mean(samples >= (saturation or np.inf)) > 1e-3
    gray = samples[1] if is_clipped else samples.mean(axis=0)
    return np.asarray((gray - display.black) / display.span, np.float32)


def _windows(frame: Source, side: int) -> list[Window]:
    """Return the most detailed of a grid of windows, or all of a small frame."""
    sizes = frame.shape[1:]
    if math.prod(sizes) <= 1.3 * _CROPS * side**2:
        return [tuple(slice(0, size) for size in sizes)]
    lines = []
    for size in sizes:
        count, length = min(max(size // side, 1), _PLACES), min(side, size)
        middles = ((2 * index + 1) * size // (2 * count) for index in range(count))
        lines.append([slice(at - length // 2, at - length // 2 + length) for at in middles])

    def detail(window: Window) -> float:
        step = math.ceil(side / 48)
        coarse = frame[(slice(None), *(slice(part.start, part.stop, step) for part in window))]
        return float(min(np.nansum(np.abs(np.diff(coarse, axis=axis))) for axis in (1, 2)))

    return sorted(itertools.product(*lines), key=detail, reverse=True)[:_CROPS]
