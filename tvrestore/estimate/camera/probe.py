"""A trial restoration of one gray crop, to test how well a tone curve and the PSF fit the image."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.levels import clipping_onset, is_sparse
from tvrestore.estimate.survey import Survey
from tvrestore.estimate.trials import Trials
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.tone import Tone
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import dilate, in_runs
from tvrestore.imageops.sample import Sample
from tvrestore.operators.differences import Gradient
from tvrestore.solver.irls import psf_error_operator, psf_error_variance
from tvrestore.solver.problem import Model

# All of these constants are empirical.
_SIDE = 192  # of the crop, in pixels
_ITERATIONS, _CLIPPED_ITERATIONS = 30, 160
_MIN_NOISE, _MAX_NOISE = 0.004, 0.03  # stronger noise hides the residual at edges
_SMOOTHING = 6  # factor on the nominal μ, so that ringing cannot absorb a model error
# The PSF is inexact if the RMS residual near detail exceeds both this multiple of that in flat
# areas and this share of the detail.
_MIN_RESIDUAL_RATIO, _MIN_ERROR = 2.0, 0.02
# A restoration absorbs most of the PSF error, so the measured error is scaled up, to a limit.
_ERROR_SCALE, _MAX_PSF_ERROR = 7, 0.3
# Saturated highlights are too small to affect that test. If the residual around them exceeds this
# multiple of the residual floor, the PSF error is at least this much.
_MAX_RIM_RESIDUAL, _RIM_PSF_ERROR = 3.0, 0.08


class ProbeResult(NamedTuple):
    """The objective, measured in stored values, and the estimated `CameraModel.psf_error`."""

    cost: float
    psf_error: float
    rim: float
    """The residual around clipped areas over the residual floor, or 0 if none are clipped."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The highest-contrast crop of a photograph, with its estimated `noise`."""

    trials: Trials
    saturation: float
    noise: float
    residual_floor: float
    """The residual near detail with an exact PSF: the noise, or JPEG error if larger."""
    _results: dict[Tone, ProbeResult] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey, blur: BlurModel, saturation: float | None) -> "Probe | None":
        """Return a probe, or None if the image is not a photograph or is too noisy."""
        noise = max(survey.noise_level, _MIN_NOISE)
        if not blur.is_local or not any(blur.radius) or not _is_clear_photograph(survey, noise):
            return None
        crop = Sample.highest_contrast(survey.cleaned_frame, max(_SIDE, 6 * max(blur.radius)))
        values = crop.values
        if len(values) == 3 and blur.mixing is None:
            values, blur = values[1:2], blur.of_channel(1)
        if np.isnan(values).mean() > 0.5:
            return None
        if values.shape[1:] != survey.frame.shape[1:]:
            blur = replace(blur, boundary="open")
        trials = Trials(Sample(values, values.size, crop.origin), blur)
        step = survey.noise.jpeg_step or 0
        if saturation and math.isclose(saturation, 1, rel_tol=1e-3):
            # Clipped samples that noise moved below white would cap a highlight's intensity.
            saturation *= clipping_onset(survey.cleaned_sample)
        return cls(trials, saturation or math.inf, max(noise, step / 4), max(noise, step / 3))

    @property
    def clipped_share(self) -> float:
        """The share of the crop that lies in clipped areas."""
        return float(in_runs(self.trials.values >= self.saturation).mean())

    def evaluate(self, tone: Tone) -> ProbeResult:
        """Restore the crop assuming this tone curve. Results are cached."""
        if tone not in self._results:
            self._results[tone] = self._restore(
                CameraModel(tone, self.saturation, noise=self.noise)
            )
        return self._results[tone]

    def _restore(self, camera: CameraModel) -> ProbeResult:
        trials, model = self.trials, Model("l2", 1.0, nonnegative=True, camera=camera)
        model = trials.with_nominal_weight(model, _SMOOTHING * self.noise**2)
        if self.clipped_share:
            trial = trials.solve(model, max_iter=_CLIPPED_ITERATIONS)
        else:
            trial = trials.solve(model, _ITERATIONS)
        clipped = trials.values >= self.saturation
        squares = np.where(clipped, np.maximum(trial.residual, 0), trial.residual) ** 2
        gradient_norm = np.hypot(*Gradient((1.0, 1.0), periodic=False).apply(trial.x.clip(0, 1)))

        error_operator = psf_error_operator(replace(trials.blur, boundary="reflect"), trial.x.shape)
        detail = psf_error_variance(camera.to_light(trial.x), error_operator)
        detail *= camera.slope(camera.to_light(trial.blurred)) ** 2
        valid = trials.values < self.saturation
        psf_error = self._psf_error(squares[valid], detail[valid]) if valid.mean() > 0.1 else 0.0
        rim = self._rim_residual(squares[valid & dilate(in_runs(clipped), 5)])
        cost = float(np.nansum(squares + model.mu * gradient_norm)) + 1e-12
        return ProbeResult(cost, max(psf_error, _RIM_PSF_ERROR * (rim > _MAX_RIM_RESIDUAL)), rim)

    def _psf_error(self, squares: Array, detail: Array) -> float:
        """Estimate the PSF error from the excess squared residual in detailed over flat areas."""
        order = np.argsort(detail)
        flat, detailed = order[: order.size // 3], order[-order.size // 10 :]
        # The median of a squared normal variable is 0.455 of its variance.
        baseline, elevated = (float(np.median(squares[part])) / 0.455 for part in (flat, detailed))
        baseline = max(baseline, self.residual_floor**2)
        error = math.sqrt(max(elevated - baseline, 0) / (np.median(detail[detailed]) + 1e-12))
        is_inexact = elevated > _MIN_RESIDUAL_RATIO**2 * baseline and error > _MIN_ERROR
        return min(round(_ERROR_SCALE * error, 2), _MAX_PSF_ERROR) * is_inexact

    def _rim_residual(self, squares: Array) -> float:
        """Return the median residual around clipped areas, over the residual floor."""
        return math.sqrt(np.median(squares)) / self.residual_floor if squares.size else 0.0


def _is_clear_photograph(survey: Survey, level: float) -> bool:
    values, noise = survey.sample.values, survey.noise
    is_picture = values.ndim == 3 and len(values) in (1, 3) and min(values.shape[1:]) >= 48
    in_range = np.nanmin(values) >= -0.1 and 0.1 < np.nanmax(values) <= 1.1
    is_noisy = noise.outliers or noise.salt_and_pepper > 0.2 or level > _MAX_NOISE
    if not (is_picture and in_range) or survey.info.instrument or is_noisy:
        return False
    # Shot noise biases the test towards a tone curve, but a detector's counts are linear.
    may_be_counts = survey.info.peak != 255 and not survey.info.tone
    return not (may_be_counts and ((noise.level_function and is_sparse(values)) or survey.stars))
