"""Build an empirical PSF by alternating between photometry and a least-squares kernel fit.

The constants are empirical.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.spot import FWHM_PER_SIGMA
from tvrestore.estimate.psf.stars.background import background
from tvrestore.estimate.psf.stars.detect import StarImage
from tvrestore.estimate.psf.stars.kernel_fit import KernelOperator
from tvrestore.estimate.psf.stars.points import Points
from tvrestore.estimate.psf.stars.result import MIN_STARS, Stars
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape

_CG_STEPS = {2: (1, 2, 2), 3: (2, 3, 5)}  # conjugate-gradient steps in each round, by dimension
_RADIUS_FWHMS = 5  # radius of a 2-D kernel, in FWHMs
_CONE_RADIUS = 48  # minimum lateral radius of a 3-D kernel in samples, to hold its defocus cone
_MIN_SNR = 8  # below this, a source's position is too uncertain
_PSF_VARIATION = 0.03  # relative PSF variation over the field, which caps a bright source's weight
# Relative fit errors, for the measured kernel and for a Gaussian.
_MAX_ERROR, _MAX_INITIAL_ERROR = 0.1, 0.5
_BRIGHTEST = 30  # the number of peaks that decide whether this is a star field


def measure(values: Array, at: tuple[float, ...] | None, *, as_field: bool) -> Stars | None:
    """Measure the PSF on all sources, or on the one `at` a position.

    With `as_field`, return None unless most of the brightest peaks share one shape.
    """
    detections = _Detections.of(StarImage.of(values), at)
    if detections is None or (as_field and detections.eligible.sum() < MIN_STARS):
        return None
    fit = detections.first_fit()
    for steps in _CG_STEPS[values.ndim]:
        fit = detections.with_points_refitted(fit)
        if not fit.selected.any() or (
            as_field and not detections.is_dominant(fit, _MAX_INITIAL_ERROR)
        ):
            return None
        fit = detections.with_kernel_refitted(fit, steps)
    is_dominant, count = detections.is_dominant(fit, 2 * _MAX_ERROR), int(fit.selected.sum())
    off_centre = np.subtract(spot.peak_of(fit.kernel), detections.radius) / detections.core
    if not fit.kernel.any() or np.abs(off_centre).max() > 0.5:
        return None
    if as_field and not (is_dominant and count >= MIN_STARS):
        return None
    kernel = kernels.centred(fit.kernel[np.newaxis] / fit.kernel.sum())
    return Stars(kernel, count, spot.fwhm_of(kernel[0]), is_dominant)


class _Fit(NamedTuple):
    """The current sources and kernel, with their model image, residual and fit errors."""

    points: Points
    kernel: Array
    model: Array
    residual: Array
    errors: Array
    is_stellar: Array
    selected: Array
    """The bright, isolated, well-fitting sources, to which the kernel is fitted."""


@dataclass(frozen=True, eq=False)
class _Detections:
    """The detected peaks and their initial measurements, which stay fixed during the fit."""

    image: StarImage
    peaks: Points
    sigmas: Array
    core: Shape
    """The radius of the box that a point is fitted on."""
    saturated: Array
    eligible: Array

    @classmethod
    def of(cls, image: StarImage, at: tuple[float, ...] | None) -> "_Detections | None":
        sigmas = image.typical_sigmas(partial(_is_wanted, at))
        if sigmas is None or not len(positions := image.peaks(np.maximum(sigmas, 0.7)).positions):
            return None
        peaks = Points(positions.astype(float), np.zeros(len(positions)))
        core = np.ceil(1.2 * FWHM_PER_SIGMA * sigmas + 1).astype(int)
        boxes = peaks.cutouts(image.saturated, tuple(core))
        saturated = np.array([box.any() for box in boxes])
        inside = ((positions >= core // 2) & (positions < image.light.shape - core // 2)).all(
            axis=1
        )
        eligible = inside & ~saturated & _is_wanted(at, positions)
        return (
            cls(image, peaks, sigmas, tuple(core.tolist()), saturated, eligible)
            if eligible.any()
            else None
        )

    @cached_property
    def radius(self) -> Shape:
        """The kernel's radius: enough for its wings, within what the frame covers."""
        *planes, rows, columns = self.image.light.shape
        lateral = max(
            math.ceil(_RADIUS_FWHMS * FWHM_PER_SIGMA * self.sigmas[-2:].max()),
            _CONE_RADIUS * len(planes),
        )
        depths = self.peaks.nearest[self.eligible][:_BRIGHTEST, 0]
        axial = [max(np.median(depths), count - 1 - np.median(depths)) for count in planes]
        radius = np.maximum(
            [*axial, min(lateral, rows // 2), min(lateral, columns // 2)], self.core
        )
        return tuple(radius.astype(int).tolist())

    def first_fit(self) -> _Fit:
        """Start from a Gaussian."""
        kernel = kernels.outer(list(map(kernels.gaussian_taps, self.sigmas, self.radius)))
        points, quality = self.peaks.refitted(
            kernel, self.image.light, self.image.usable, self.core
        )
        model = self._image(points, kernel)
        return _Fit(
            points,
            kernel,
            model,
            self.image.light - model,
            quality.error,
            self.eligible,
            self.eligible,
        )

    def with_points_refitted(self, fit: _Fit) -> _Fit:
        """Refit each source, and select those to use for the kernel."""
        points, quality = fit.points.refitted(
            fit.kernel, fit.residual, self.image.usable, self.core
        )
        typical = np.quantile(quality.error[self.eligible][:_BRIGHTEST], 0.4)
        is_stellar = quality.error <= max(_MAX_ERROR, 1.7 * typical)
        selected = (
            is_stellar
            & self.eligible
            & (quality.snr > _MIN_SNR)
            & _is_isolated(points, self.sigmas)
        )
        return self._with_model_updated(
            fit._replace(
                points=points, errors=quality.error, is_stellar=is_stellar, selected=selected
            )
        )

    def with_kernel_refitted(self, fit: _Fit, steps: int) -> _Fit:
        """Fit the kernel to the selected sources, with all others subtracted."""
        operator = KernelOperator(fit.points[fit.selected], fit.model.shape, self.radius)
        update, noise = operator.fitted(fit.residual, self._weights(fit), steps)
        kernel = fit.kernel + update
        return self._with_model_updated(
            fit._replace(kernel=spot.denoised(kernel - _corner_level(kernel), noise, self.radius))
        )

    def is_dominant(self, fit: _Fit, max_error: float) -> bool:
        """Return whether most of the brightest peaks fit the kernel within `max_error`."""
        errors = fit.errors[self.eligible][:_BRIGHTEST]
        return bool(np.mean(errors < max_error) >= 0.6)

    def _image(self, points: Points, kernel: Array) -> Array:
        return KernelOperator(points, self.image.light.shape, self.radius).image(kernel)

    def _with_model_updated(self, fit: _Fit) -> _Fit:
        model = self._image(fit.points, fit.kernel)
        residual = fit.residual + fit.model - model
        return fit._replace(model=model, residual=residual - background(residual))

    def _weights(self, fit: _Fit) -> Array:
        """Return inverse-variance weights, with non-stellar sources and outliers suppressed."""
        non_stellar = np.zeros(fit.model.shape, bool)
        non_stellar[tuple(fit.points[~fit.is_stellar | self.saturated].nearest.T)] = True
        valid = self.image.usable & ~ndimage.maximum_filter(
            non_stellar, [2 * r + 1 for r in self.core]
        )
        variance = 1 + (_PSF_VARIATION * fit.model) ** 2
        local_chi2 = ndimage.uniform_filter(fit.residual**2 / variance, 3)
        return np.asarray(valid / (variance * np.maximum(local_chi2 / 4, 1)), np.float32)


def _is_wanted(at: tuple[float, ...] | None, peaks: Array) -> Array:
    """Select the brightest peak within 8 pixels of `at`, or all peaks if `at` is None."""
    if at is None:
        return np.ones(len(peaks), bool)
    near = np.hypot(*(peaks[:, -2:] - at).T) < 8
    return np.asarray(near & (near.cumsum() == 1))


def _is_isolated(points: Points, sigmas: Array) -> Array:
    """Select the sources with no neighbour within 2 FWHMs that has over a fifth of their flux."""
    tree = KDTree(points.positions / (sigmas * FWHM_PER_SIGMA))
    pairs, isolated = tree.query_pairs(2, output_type="ndarray"), np.ones(len(points.fluxes), bool)
    for one, other in pairs.T, pairs.T[::-1]:
        isolated[one[points.fluxes[other] > points.fluxes[one] / 5]] = False
    return isolated


def _corner_level(kernel: Array) -> float:
    """Return the median in the corners of the focal plane, where a PSF should be zero."""
    plane = kernel[tuple(size // 2 for size in kernel.shape[:-2])]
    distance = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in plane.shape), indexing="ij"))
    return float(np.median(plane[distance > 1]))
