"""Detect point sources by matched filtering, after background subtraction.

The constants are empirical.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.psf.spot import FWHM_PER_SIGMA
from tvrestore.estimate.psf.stars.background import background
from tvrestore.imageops.arrays import Array, known

# A pixel is hot if its neighbours average less than this fraction of it. Those of a star have more,
# even at a FWHM of one pixel.
_HOT_RATIO = 0.08
_DETECTION_SNR, _WIDTH_SNR = 5.5, 12.0  # SNR needed to detect a source, and to measure its width
_SCALES = {2: (0.8, 2.0, 4.0), 3: (0.7, 1.5)}  # sigmas of the matched filters, by dimension
_MAX_PEAKS, _MAX_WIDTH_PEAKS = 2000, 40  # detected, and used for the width
_MAX_HALF_WIDTH = 24  # maximum distance from a peak to its half maximum, in samples


class Peaks(NamedTuple):
    """Detected peaks, brightest first: their positions and SNRs, and the smoothed image."""

    positions: Array
    snrs: Array
    smooth: Array


@dataclass(frozen=True, eq=False)
class StarImage:
    """A background-subtracted image of shape (*space), in units of the noise's sigma."""

    light: Array
    usable: Array
    """False where a sample is missing, hot or saturated."""
    saturated: Array

    @classmethod
    def of(cls, values: Array) -> "StarImage":
        """Prepare samples that have NaN where they are missing."""
        missing, (low, top) = np.isnan(values), np.quantile(known(values), [0.5, 1])
        values = np.where(missing, low, values)
        saturated = values >= top - 1e-3 * (top - low)
        # A plateau, not just equal peaks.
        saturated &= saturated.sum() > max(ndimage.label(saturated)[1], 2)
        light = values - background(values)
        # The lower bound stands for the model's error in a noise-free image.
        light = (light / max(noise_level(light, 2) or 0, 1e-4 * (top - low))).astype(np.float32)
        neighbours = ndimage.correlate(light, _cross(light.ndim))
        hot = (light > _DETECTION_SNR) & (neighbours < _HOT_RATIO * light)
        return cls(np.where(hot, neighbours, light), ~(missing | hot | saturated), saturated)

    def peaks(self, sigmas: Array) -> Peaks:
        """Detect the peaks with a Gaussian matched filter of these `sigmas`."""
        smooth = ndimage.gaussian_filter(self.light, sigmas, truncate=3)
        response = smooth - ndimage.uniform_filter(smooth, 2 * np.ceil(4 * sigmas).astype(int) + 1)
        white_sigma = 1 / math.sqrt(np.prod(2 * math.sqrt(math.pi) * sigmas))
        # Normalise by the MAD, kept near the white-noise value as crowding inflates it.
        mad_sigma = 1.48 * np.median(np.abs(response[..., ::3, ::3]))
        response /= np.clip(mad_sigma, 0.8 * white_sigma, 1.3 * white_sigma)
        highest = ndimage.maximum_filter(response, 2 * np.ceil(sigmas).astype(int) + 1)
        positions = np.argwhere((response == highest) & (response > _DETECTION_SNR))
        snrs = response[tuple(positions.T)]
        order = np.argsort(-snrs, kind="stable")[:_MAX_PEAKS]
        return Peaks(positions[order], snrs[order], smooth)

    def typical_sigmas(self, select: Callable[[Array], Array]) -> Array | None:
        """Return the sigmas of the narrower bright sources, as blends and galaxies are wider.

        Only peaks that `select` accepts are used, at the finest scale that detects enough of them.
        """
        near_saturated, best = ndimage.maximum_filter(self.saturated, 3), None
        for scale in _SCALES[self.light.ndim]:
            peaks = self.peaks(np.full(self.light.ndim, scale))
            selected = select(peaks.positions) & ~near_saturated[tuple(peaks.positions.T)]
            positions, snrs = peaks.positions[selected], peaks.snrs[selected]
            total_snr = float(np.minimum(snrs[:4], _WIDTH_SNR).sum())
            if best is None or total_snr > 1.1 * best[0]:
                brighter = snrs >= min(snrs.max(initial=0) / 2, 3 * _WIDTH_SNR)
                best = total_snr, scale, positions[brighter][:_MAX_WIDTH_PEAKS], peaks.smooth
            if total_snr >= 4 * _WIDTH_SNR:
                break
        assert best
        _, scale, positions, smooth = best
        widths = np.array([_fwhm_at(smooth, at) for at in positions]).reshape(-1, smooth.ndim)
        widths = widths[np.isfinite(widths).all(axis=1)] / FWHM_PER_SIGMA
        if not widths.size:
            return None
        narrower = np.quantile(widths, 0.35, axis=0)
        return np.asarray(np.sqrt(np.maximum(narrower**2 - scale**2, 0.4**2)))


def _cross(ndim: int) -> Array:
    """Return the weights that average a sample's four neighbours in its plane."""
    return np.array([[0, 0.25, 0], [0.25, 0, 0.25], [0, 0.25, 0]], ndmin=ndim)


def _fwhm_at(light: Array, peak: Array) -> list[float]:
    """Return the FWHM along each axis, or infinity if the profile doesn't fall to half."""
    widths = []
    for axis, at in enumerate(peak):
        line = np.moveaxis(light, axis, -1)[tuple(np.delete(peak, axis))]
        widths.append(
            sum(_half_width(side[:_MAX_HALF_WIDTH]) for side in (line[at:], line[at::-1]))
        )
    return widths


def _half_width(side: Array) -> float:
    below = np.flatnonzero(side < side[0] / 2)
    if side[0] <= 0 or not below.size:
        return math.inf
    last = below[0] - 1
    return float(last + (side[last] - side[0] / 2) / (side[last] - side[last + 1]))
