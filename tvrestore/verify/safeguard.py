"""The safeguard: find where a restoration did harm, and keep a gentler one or the input there.

Two tests find harm. The residual shows what a result has erased or invented. It cannot show
ringing, which fits the data, so photographs also go before the learned critic.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.guard import Guard
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.fill import fill_nans
from tvrestore.imageops.filters import box_mean, dilate, shifted
from tvrestore.learned.cells import STRIDE
from tvrestore.learned.critic import assess
from tvrestore.learned.features import CELL, bands, binning_for
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE, sparse_outliers
from tvrestore.solver.problem import Solution

# An erased star leaves six times the squared residual of the unrestored input, B − H(B). A hot
# pixel that was rightly removed leaves at most twice that, unless the FWHM is under 1.5 pixels.
_RESIDUAL_RATIO = 3.0
_RESIDUAL_SIGMAS, _RESIDUAL_SIDE = 4.0, 5
# The critic's gain is pooled over so many cells near each place, and more widely, as its errors are
# local. A loss nearby counts in any case, once it passes the allowance. All were set on the
# scorecard, and gains are in decibels.
_NEAR, _WIDE, _WIDE_SHARE, _ALLOWANCE = 2.0, 12.0, 0.75, 10.0
_INVISIBLE = (1 / 255) ** 2  # a squared error that is no harm
# The critic's shares apply in full up to the first gain, and not at all from the second. A PSF with
# no error has the benefit of the doubt.
_DOUBTFUL_GAINS, _EXACT_GAINS = (1.0, 2.5), (-0.5, 0.5)
_HOPELESS_GAINS = -4.0, -0.5  # and between these, the shares fall to nothing
_RETRY_SHARE = 0.05  # of a tile: less harm than this is not worth another solve


class Guarded(NamedTuple):
    """A checked result, and the share of the restoration that it keeps at each pixel."""

    image: Array
    kept: Array


class Prediction(NamedTuple):
    """The critic's predictions for each pixel."""

    gain: Array
    doubtful: tuple[float, float]
    """The gains between which the result goes from being shrunk to being kept whole."""
    shares: Callable[[int], Array]
    """The share to keep of the fine, middle or coarse band of restored − observed."""
    binning: int

    @property
    def harm(self) -> Array:
        """From 0 where the result is better than the input to 1 where it is worse."""
        return np.asarray((0.5 - self.gain).clip(0, 1))


@dataclass(frozen=True, eq=False)
class Checked:
    """A restoration, the input aligned with it, and what the two tests found."""

    restored: Array
    observed: Array
    misfit: Array | None
    """From 0 to 1, where the residual shows harm. None if it shows none."""
    prediction: Prediction | None = None
    """None if the critic was not asked, or has no doubt anywhere."""

    @property
    def is_worth_retrying(self) -> bool:
        """Whether the critic finds harm in more than a small part."""
        return self.prediction is not None and float(self.prediction.harm.mean()) > _RETRY_SHARE

    def guarded(self) -> Guarded:
        """Move the result back towards the input, as far as each test asks."""
        image, kept = self.restored, np.ones(self.restored.shape[1:], np.float32)
        if self.prediction:
            gain, (low, high), shares, binning = self.prediction
            doubt = ((high - gain) / (high - low)).clip(0, 1)
            for index, band in enumerate(bands(self.restored - self.observed, binning)):
                image = image - doubt * (1 - shares(index)) * band
            kept = 1 - self.prediction.harm * (1 - shares(1))
        if self.misfit is not None:
            image, kept = _mixed(image, self.observed, self.misfit), kept * (1 - self.misfit)
        return Guarded(image, kept)

    def guarded_with(self, second: "Checked") -> Guarded:
        """Guard this result, but take a `second` try where only this one does harm."""
        weight = np.zeros(self.restored.shape[1:], np.float32)
        if self.prediction:
            weight = self.prediction.harm
            if second.prediction:
                weight = weight * (second.prediction.gain - self.prediction.gain.clip(0)).clip(0, 1)
        if self.misfit is not None:
            weight = np.maximum(weight, self.misfit)
        pairs = zip(self.guarded(), second.guarded(), strict=True)
        return Guarded(*(_mixed(first, other, weight) for first, other in pairs))


def _mixed(first: Array, second: Array, weight: Array) -> Array:
    return np.asarray(first + weight * (second - first))


def check(solution: Solution, guard: Guard) -> Checked:
    """Compare a solution with its input."""
    observation, restored, residual = solution.observation, solution.image(), solution.residual()
    observed, missing = fill_nans(observation.samples), np.isnan(observation.samples)
    misfit = _misfit(solution, observed, residual)
    camera = solution.model.camera
    if guard.display and camera.outliers:  # which the solver was right to remove
        span = guard.display.span  # which keeps the squares within float32
        faulty = sparse_outliers(observed / span, observation.blur, camera.noise / span)
        observed, residual = observed - faulty * residual, residual * ~faulty
    if observation.blur.boundary == "zero":  # whose dark rim is no part of the scene
        ones = np.ones_like(observed)
        observed = observed / np.maximum(observation.blur.operator(ones.shape).apply(ones), 0.1)
    kernel = np.abs(observation.blur.psf_at()).mean(axis=0)
    # A kernel that is off centre shifts the picture, which is no harm.
    offset = kernels.centroid(kernel)
    observed, residual, missing = (shifted(part, offset) for part in (observed, residual, missing))
    checked = Checked(restored, np.where(missing, restored, observed), misfit)
    if guard.display is None:
        return checked
    planes = [guard.display.gray(part) for part in (checked.observed, restored)]
    planes.append(residual.mean(axis=0) / guard.display.span)
    return replace(checked, prediction=_predict(planes, kernels.robust_spread(kernel), solution))


def _misfit(solution: Solution, observed: Array, residual: Array) -> Array | None:
    """Return 1 where the result explains the input far worse than the input itself does."""
    camera, blur = solution.model.camera, solution.observation.blur
    if camera.outliers >= DENSE_OUTLIER_SHARE or not any(blur.radius):
        return None
    unit = float(np.abs(observed).max()) or 1.0  # which keeps the squares within float32
    squares = box_mean(np.square(residual / unit), _RESIDUAL_SIDE)
    noise = replace(camera, noise=camera.noise / unit, gain=camera.gain / unit, background=None)
    allowed = _RESIDUAL_SIGMAS**2 * noise.variance((observed - (camera.background or 0)) / unit)
    if not (squares > allowed).any():
        return None
    mirrored = replace(blur, boundary="reflect") if blur.boundary == "open" else blur
    idle = observed - mirrored.operator(observed.shape).apply(observed)
    allowed += _RESIDUAL_RATIO * box_mean(np.square(idle / unit), _RESIDUAL_SIDE)
    harmed = np.asarray((squares > allowed).any(axis=0, keepdims=True))
    if camera.saturation is not None and (clipped := observed >= camera.saturation).any():
        # Near a clipped light, B − H(B) is no yardstick: B lacks most of that light.
        harmed &= ~dilate(np.asarray(clipped.any(axis=0, keepdims=True)), 2 * max(blur.radius) + 1)
    if not harmed.any():
        return None
    harmed = dilate(harmed, 2 * _RESIDUAL_SIDE + 1).astype(np.float32)
    return np.asarray(box_mean(harmed, _RESIDUAL_SIDE)[0]).clip(0, 1)


def _predict(planes: list[Array], spread: float, solution: Solution) -> Prediction | None:
    """Ask the critic. Its cells lie on the frame's grid, wherever the tile starts."""
    from scipy.ndimage import gaussian_filter

    binning = binning_for(spread)
    phase = [part.start % (STRIDE * binning) for part in solution.observation.window]
    doubtful = _DOUBTFUL_GAINS if solution.model.camera.psf_error else _EXACT_GAINS
    observed, restored, residual = (np.pad(p, [(n, 0) for n in phase], "reflect") for p in planes)
    shares, error, input_error, _ = assess(observed, restored, residual, spread)
    near, wide = (
        10 * np.log10((gaussian_filter(input_error, s) + _INVISIBLE) / gaussian_filter(error, s))
        for s in (_NEAR, _WIDE)
    )
    gain = np.minimum(near + _WIDE_SHARE * (wide - near), near + _ALLOWANCE)
    if gain.min() >= doubtful[1]:
        return None

    def per_pixel(cells: Array) -> Array:
        return _enlarged(cells, CELL * binning, phase, planes[0].shape)

    shares = shares * np.interp(gain, _HOPELESS_GAINS, (0, 1))
    return Prediction(per_pixel(gain), doubtful, lambda band: per_pixel(shares[band]), binning)


def _enlarged(cells: Array, side: int, phase: list[int], shape: Shape) -> Array:
    """Interpolate bilinearly between the centres of cells, which start `phase` pixels early."""
    down, across = (
        np.maximum(1 - np.abs(np.subtract.outer(places.clip(0, count - 1), np.arange(count))), 0)
        for count, at, size in zip(cells.shape, phase, shape, strict=True)
        for places in [(np.arange(size) + at + 0.5) / side - 0.5]
    )
    return np.asarray(down @ cells @ across.T, np.float32)
