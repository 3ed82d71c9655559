"""Measure the PSF by turns: fit each point to the kernel, then the kernel to the sound points."""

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
from tvrestore.estimate.psf.stars.detect import Sky
from tvrestore.estimate.psf.stars.kernel_fit import Imaging
from tvrestore.estimate.psf.stars.points import Points
from tvrestore.estimate.psf.stars.result import FEWEST, Stars
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape

_STEPS = {2: (1, 2, 2), 3: (2, 3, 5)}  # of conjugate gradients, in each round
_WINGS = 5  # FWHMs to the rim of a flat kernel
_CONE = 48  # samples to the rim of a volume's, whose light spreads with depth
_BRIGHT = 8  # the least signal over noise at which a point's place is known well enough
_UNEVEN = 0.03  # the share by which points of one field differ, so that none outvotes the rest
_ALIKE, _ROUGHLY_ALIKE = 0.1, 0.5  # misfits to the measured kernel, and to a Gaussian
_JUDGED = 30  # the brightest peaks, which show what the picture is of


def measure(values: Array, at: tuple[float, ...] | None, *, as_field: bool) -> Stars | None:
    """Measure all points, or the one `at` a place. `as_field` gives up once they don't prevail."""
    survey = _Survey.of(Sky.of(values), at)
    if survey is None or (as_field and survey.eligible.sum() < FEWEST):
        return None
    fit = survey.first_fit()
    for steps in _STEPS[values.ndim]:
        fit = survey.with_points_refitted(fit)
        if not fit.sound.any() or (as_field and not survey.prevail(fit, _ROUGHLY_ALIKE)):
            return None
        fit = survey.with_kernel_refitted(fit, steps)
    prevail, count = survey.prevail(fit, 2 * _ALIKE), int(fit.sound.sum())
    off_centre = np.subtract(spot.peak_of(fit.kernel), survey.radius) / survey.core
    if not fit.kernel.any() or np.abs(off_centre).max() > 0.5:
        return None
    if as_field and not (prevail and count >= FEWEST):
        return None
    kernel = kernels.centred(fit.kernel[np.newaxis] / fit.kernel.sum())
    return Stars(kernel, count, spot.widths_of(kernel[0]), prevail)


class _Fit(NamedTuple):
    """The points and the kernel so far, the image that they make, and what is left of the light."""

    points: Points
    kernel: Array
    model: Array
    residual: Array
    misfits: Array
    alike: Array
    sound: Array
    """The points that the kernel is measured on."""


@dataclass(frozen=True, eq=False)
class _Survey:
    """What stays the same through the fit: the peaks, and their first measures."""

    sky: Sky
    peaks: Points
    sigmas: Array
    core: Shape
    """The radius of the box that a point is fitted on."""
    saturated: Array
    eligible: Array

    @classmethod
    def of(cls, sky: Sky, at: tuple[float, ...] | None) -> "_Survey | None":
        sigmas = sky.usual_sigmas(partial(_is_wanted, at))
        if sigmas is None or not len(places := sky.peaks(np.maximum(sigmas, 0.7)).places):
            return None
        peaks = Points(places.astype(float), np.zeros(len(places)))
        core = np.ceil(1.2 * FWHM_PER_SIGMA * sigmas + 1).astype(int)
        boxes = peaks.cutouts(sky.saturated, tuple(core))
        saturated = np.array([box.any() for box in boxes])
        inside = ((places >= core // 2) & (places < sky.light.shape - core // 2)).all(axis=1)
        eligible = inside & ~saturated & _is_wanted(at, places)
        return (
            cls(sky, peaks, sigmas, tuple(core.tolist()), saturated, eligible)
            if eligible.any()
            else None
        )

    @cached_property
    def radius(self) -> Shape:
        """The kernel's radius: as far as its wings matter and some point shows them."""
        *planes, rows, columns = self.sky.light.shape
        wanted = max(
            math.ceil(_WINGS * FWHM_PER_SIGMA * self.sigmas[-2:].max()), _CONE * len(planes)
        )
        depths = self.peaks.nearest[self.eligible][:_JUDGED, 0]
        deep = [max(np.median(depths), count - 1 - np.median(depths)) for count in planes]
        radius = np.maximum([*deep, min(wanted, rows // 2), min(wanted, columns // 2)], self.core)
        return tuple(radius.astype(int).tolist())

    def first_fit(self) -> _Fit:
        """Start from a Gaussian."""
        kernel = kernels.outer(list(map(kernels.gaussian_taps, self.sigmas, self.radius)))
        points, misfit = self.peaks.refitted(kernel, self.sky.light, self.sky.usable, self.core)
        model = self._image(points, kernel)
        return _Fit(
            points,
            kernel,
            model,
            self.sky.light - model,
            misfit.share,
            self.eligible,
            self.eligible,
        )

    def with_points_refitted(self, fit: _Fit) -> _Fit:
        """Fit each point again, and judge it."""
        points, misfit = fit.points.refitted(fit.kernel, fit.residual, self.sky.usable, self.core)
        usual = np.quantile(misfit.share[self.eligible][:_JUDGED], 0.4)
        alike = misfit.share <= max(_ALIKE, 1.7 * usual)
        sound = alike & self.eligible & (misfit.snr > _BRIGHT) & _is_isolated(points, self.sigmas)
        return self._redrawn(
            fit._replace(points=points, misfits=misfit.share, alike=alike, sound=sound)
        )

    def with_kernel_refitted(self, fit: _Fit, steps: int) -> _Fit:
        """Fit the kernel to the sound points, with all others taken away."""
        imaging = Imaging(fit.points[fit.sound], fit.model.shape, self.radius)
        change, noise = imaging.fitted(fit.residual, self._weights(fit), steps)
        kernel = fit.kernel + change
        return self._redrawn(
            fit._replace(kernel=spot.denoised(kernel - _rim_level(kernel), noise, self.radius))
        )

    def prevail(self, fit: _Fit, misfit: float) -> bool:
        """Say whether most of the brightest peaks fit the kernel this well."""
        judged = fit.misfits[self.eligible][:_JUDGED]
        return bool(np.mean(judged < misfit) >= 0.6)

    def _image(self, points: Points, kernel: Array) -> Array:
        return Imaging(points, self.sky.light.shape, self.radius).image(kernel)

    def _redrawn(self, fit: _Fit) -> _Fit:
        model = self._image(fit.points, fit.kernel)
        residual = fit.residual + fit.model - model
        return fit._replace(model=model, residual=residual - background(residual))

    def _weights(self, fit: _Fit) -> Array:
        """Weigh each sample by its variance. What is no point, or was missed, has little say."""
        unlike = np.zeros(fit.model.shape, bool)
        unlike[tuple(fit.points[~fit.alike | self.saturated].nearest.T)] = True
        trusted = self.sky.usable & ~ndimage.maximum_filter(unlike, [2 * r + 1 for r in self.core])
        variance = 1 + (_UNEVEN * fit.model) ** 2
        local_chi2 = ndimage.uniform_filter(fit.residual**2 / variance, 3)
        return np.asarray(trusted / (variance * np.maximum(local_chi2 / 4, 1)), np.float32)


def _is_wanted(at: tuple[float, ...] | None, peaks: Array) -> Array:
    """Mark the brightest peak within a few pixels of `at`, or without an `at`, all of them."""
    if at is None:
        return np.ones(len(peaks), bool)
    near = np.hypot(*(peaks[:, -2:] - at).T) < 8
    return np.asarray(near & (near.cumsum() == 1))


def _is_isolated(points: Points, sigmas: Array) -> Array:
    """Mark the points whose core no neighbour of a fifth their flux reaches into."""
    tree = KDTree(points.places / (sigmas * FWHM_PER_SIGMA))
    pairs, isolated = tree.query_pairs(2, output_type="ndarray"), np.ones(len(points.fluxes), bool)
    for one, other in pairs.T, pairs.T[::-1]:
        isolated[one[points.fluxes[other] > points.fluxes[one] / 5]] = False
    return isolated


def _rim_level(kernel: Array) -> float:
    """Return the level in the corners of the plane in focus, where a PSF has no light."""
    plane = kernel[tuple(size // 2 for size in kernel.shape[:-2])]
    distance = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in plane.shape), indexing="ij"))
    return float(np.median(plane[distance > 1]))
