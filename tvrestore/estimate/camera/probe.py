"""A quick restoration of one gray crop, which shows how well a tone and the kernel explain it."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.levels import clipping_start, is_sparse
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

_SIDE = 192
_ITERATIONS, _BLOWN_ITERATIONS = 30, 160
_LEAST_NOISE, _MOST_NOISE = 0.004, 0.03  # above the last, it hides what happens at edges
_SMOOTHING = 6  # times the usual weight, so that a wrong model cannot hide its misfit in ripples
# A kernel is inexact if the misfit near detail is this many times that elsewhere, and this share of
# the detail. A restoration absorbs most of the error, so the true share is some times larger.
_UNEVEN, _LEAST_ERROR, _HIDDEN, _MOST_DOUBT = 2.0, 0.02, 7, 0.3
# Lamps are too small a share of the detail to show there. An exact kernel misses the samples that
# border them by less than this many times the least misfit, and any other gets this doubt.
_RIM_MISFIT, _RIM_DOUBT = 3.0, 0.08


class Reading(NamedTuple):
    """The objective in stored values, and the kernel's error as `CameraModel.doubt` takes it."""

    cost: float
    psf_error: float
    rim: float
    """The misfit round blown areas over the least misfit, or 0 if nothing is blown."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The busiest crop of a photograph, with the `noise` that it seems to have."""

    trials: Trials
    saturation: float
    noise: float
    least_misfit: float
    """What an exact kernel leaves near detail. A JPEG errs there and nowhere else."""
    _readings: dict[Tone, Reading] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey, blur: BlurModel, saturation: float | None) -> "Probe | None":
        """Return a probe, unless this is no photograph or is too noisy to tell anything."""
        noise = max(survey.noise_level, _LEAST_NOISE)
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
        trials, step = (
            Trials(Sample(values, values.size, crop.origin), blur),
            survey.noise.jpeg_step or 0,
        )
        if saturation and math.isclose(saturation, 1, rel_tol=1e-3):
            # Blown samples that noise took below white would keep a lamp from rising.
            saturation *= clipping_start(survey.cleaned_sample)
        return cls(trials, saturation or math.inf, max(noise, step / 4), max(noise, step / 3))

    @property
    def blown_share(self) -> float:
        """The share of the crop that lies in clipped areas."""
        return float(in_runs(self.trials.values >= self.saturation).mean())

    def under(self, tone: Tone) -> Reading:
        """Restore the crop with this tone."""
        if tone not in self._readings:
            self._readings[tone] = self._read(CameraModel(tone, self.saturation, noise=self.noise))
        return self._readings[tone]

    def _read(self, camera: CameraModel) -> Reading:
        trials, model = self.trials, Model("l2", 1.0, nonnegative=True, camera=camera)
        model = trials.with_usual_weight(model, _SMOOTHING * self.noise**2)
        if self.blown_share:
            trial = trials.solve(model, most=_BLOWN_ITERATIONS)
        else:
            trial = trials.solve(model, _ITERATIONS)
        clipped = trials.values >= self.saturation
        squares = np.where(clipped, np.maximum(trial.residual, 0), trial.residual) ** 2
        slopes = np.hypot(*Gradient((1.0, 1.0), periodic=False).apply(trial.x.clip(0, 1)))

        smear = psf_error_operator(replace(trials.blur, boundary="reflect"), trial.x.shape)
        detail = psf_error_variance(camera.to_light(trial.x), smear)
        detail *= camera.slope(camera.to_light(trial.blurred)) ** 2
        sound = trials.values < self.saturation
        psf_error = self._doubt(squares[sound], detail[sound]) if sound.mean() > 0.1 else 0.0
        rim = self._rim_misfit(squares[sound & dilate(in_runs(clipped), 5)])
        cost = float(np.nansum(squares + model.mu * slopes)) + 1e-12
        return Reading(cost, max(psf_error, _RIM_DOUBT * (rim > _RIM_MISFIT)), rim)

    def _doubt(self, squares: Array, detail: Array) -> float:
        """Compare the squared misfit where the scene has the most detail and the least."""
        order = np.argsort(detail)
        calm, busy = order[: order.size // 3], order[-order.size // 10 :]
        # The median of a squared normal variable is 0.455 of its variance.
        usual, worst = (float(np.median(squares[part])) / 0.455 for part in (calm, busy))
        usual = max(usual, self.least_misfit**2)
        error = math.sqrt(max(worst - usual, 0) / (np.median(detail[busy]) + 1e-12))
        is_inexact = worst > _UNEVEN**2 * usual and error > _LEAST_ERROR
        return min(round(_HIDDEN * error, 2), _MOST_DOUBT) * is_inexact

    def _rim_misfit(self, squares: Array) -> float:
        """Return the median misfit of the samples round blown areas, over the least misfit."""
        return math.sqrt(np.median(squares)) / self.least_misfit if squares.size else 0.0


def _is_clear_photograph(survey: Survey, level: float) -> bool:
    values, noise = survey.sample.values, survey.noise
    is_picture = values.ndim == 3 and len(values) in (1, 3) and min(values.shape[1:]) >= 48
    in_range = np.nanmin(values) >= -0.1 and 0.1 < np.nanmax(values) <= 1.1
    is_noisy = noise.outliers or noise.salt_and_pepper > 0.2 or level > _MOST_NOISE
    if not (is_picture and in_range) or survey.info.instrument or is_noisy:
        return False
    # Photon noise favours a tone curve, but a detector's counts have none.
    is_deep = survey.info.peak != 255 and not survey.info.tone
    return not (is_deep and ((noise.growth and is_sparse(values)) or survey.stars))
