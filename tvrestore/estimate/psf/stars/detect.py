"""The light in a field of points, less its background, and the peaks that stand out of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvrestore.estimate.psf.spot import FWHM_PER_SIGMA
from tvrestore.estimate.psf.stars.background import background, noise_sigma
from tvrestore.imageops.arrays import Array, known

_HOT = 0.08  # of a sample. Its neighbours have more even if the FWHM is just one pixel.
_DETECTED, _PLAIN = 5.5, 12.0  # deviations: past what noise reaches, and enough to gauge a width
_SCALES = {2: (0.8, 2.0, 4.0), 3: (0.7, 1.5)}
_MOST_PEAKS, _GAUGED_PEAKS = 2000, 40
_WIDEST = 24  # samples from a peak to its half maximum


class Peaks(NamedTuple):
    """Spots, brightest first: their places and heights over the noise, and the light smoothed."""

    places: Array
    heights: Array
    smooth: Array


@dataclass(frozen=True, eq=False)
class Sky:
    """`light` above the background, as (*space), in multiples of the noise."""

    light: Array
    usable: Array
    """False where a sample is missing, hot or saturated."""
    saturated: Array

    @classmethod
    def of(cls, values: Array) -> "Sky":
        """Prepare samples that have NaN where they are missing."""
        missing, (low, top) = np.isnan(values), np.quantile(known(values), [0.5, 1])
        values = np.where(missing, low, values)
        saturated = values >= top - 1e-3 * (top - low)
        saturated &= saturated.sum() > max(ndimage.label(saturated)[1], 2)  # not just equal peaks
        light = values - background(values)
        # Without noise, the error of the fit itself sets what can be seen.
        light = (light / max(noise_sigma(light), 1e-4 * (top - low))).astype(np.float32)
        around = ndimage.correlate(light, _cross(light.ndim))
        hot = (light > _DETECTED) & (around < _HOT * light)
        return cls(np.where(hot, around, light), ~(missing | hot | saturated), saturated)

    def peaks(self, sigmas: Array) -> Peaks:
        """Find the spots of about this width."""
        smooth = ndimage.gaussian_filter(self.light, sigmas, truncate=3)
        response = smooth - ndimage.uniform_filter(smooth, 2 * np.ceil(4 * sigmas).astype(int) + 1)
        white = 1 / math.sqrt(np.prod(2 * math.sqrt(math.pi) * sigmas))
        # Its own scatter is the better measure of its noise, unless a crowd of stars swells that.
        scatter = 1.48 * np.median(np.abs(response[..., ::3, ::3]))
        response /= np.clip(scatter, 0.8 * white, 1.3 * white)
        highest = ndimage.maximum_filter(response, 2 * np.ceil(sigmas).astype(int) + 1)
        places = np.argwhere((response == highest) & (response > _DETECTED))
        heights = response[tuple(places.T)]
        order = np.argsort(-heights, kind="stable")[:_MOST_PEAKS]
        return Peaks(places[order], heights[order], smooth)

    def usual_sigmas(self, choose: Callable[[Array], Array]) -> Array | None:
        """Return the width of the narrower of the bright spots: clumps and galaxies are wider.

        They are sought among those that `choose` marks, at the finest scale that shows enough.
        """
        blown, best = ndimage.maximum_filter(self.saturated, 3), None
        for scale in _SCALES[self.light.ndim]:
            peaks = self.peaks(np.full(self.light.ndim, scale))
            wanted = choose(peaks.places) & ~blown[tuple(peaks.places.T)]
            places, heights = peaks.places[wanted], peaks.heights[wanted]
            clarity = float(np.minimum(heights[:4], _PLAIN).sum())
            if best is None or clarity > 1.1 * best[0]:
                brighter = heights >= min(heights.max(initial=0) / 2, 3 * _PLAIN)
                best = clarity, scale, places[brighter][:_GAUGED_PEAKS], peaks.smooth
            if clarity >= 4 * _PLAIN:
                break
        assert best
        _, scale, places, smooth = best
        widths = np.array([_half_widths(smooth, at) for at in places]).reshape(-1, smooth.ndim)
        widths = widths[np.isfinite(widths).all(axis=1)] / FWHM_PER_SIGMA
        if not widths.size:
            return None
        narrower = np.quantile(widths, 0.35, axis=0)
        return np.asarray(np.sqrt(np.maximum(narrower**2 - scale**2, 0.4**2)))


def _cross(ndim: int) -> Array:
    """Return the weights that average a sample's four neighbours in its plane."""
    return np.array([[0, 0.25, 0], [0.25, 0, 0.25], [0, 0.25, 0]], ndmin=ndim)


def _half_widths(light: Array, peak: Array) -> list[float]:
    """Return the FWHM along each axis, or infinity where the spot doesn't end."""
    widths = []
    for axis, at in enumerate(peak):
        line = np.moveaxis(light, axis, -1)[tuple(np.delete(peak, axis))]
        widths.append(sum(_to_half(side[:_WIDEST]) for side in (line[at:], line[at::-1])))
    return widths


def _to_half(side: Array) -> float:
    below = np.flatnonzero(side < side[0] / 2)
    if side[0] <= 0 or not below.size:
        return math.inf
    last = below[0] - 1
    return float(last + (side[last] - side[0] / 2) / (side[last] - side[last + 1]))
