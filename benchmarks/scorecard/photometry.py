"""What a restoration did to the stars of a frame, which can be measured without a truth."""

import numpy as np
from scipy import ndimage, spatial, stats

from .images import Array

_FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))


class StarFrame:
    """A frame's sky, noise, stellar width and peaks.

    `peaks` are maxima of the matched filter above 4σ of its noise, and `stars` those above 8σ.
    """

    def __init__(self, counts: Array) -> None:
        self.counts = counts
        coarse = ndimage.median_filter(counts[::4, ::4], 11)  # over 44 pixels
        self.sky = ndimage.map_coordinates(
            ndimage.gaussian_filter(coarse, 1),
            np.indices(counts.shape) / 4,
            order=1,
            mode="nearest",
        )
        steps = (counts[:, 2:] - counts[:, :-2]) / np.sqrt(2)  # adjacent pixels may be correlated
        self.noise = float(stats.median_abs_deviation(steps, None, scale="normal") or steps.std())
        self.fwhm = _stellar_width(counts - self.sky, self.noise)
        sigma = self.fwhm / _FWHM_PER_SIGMA
        matched = ndimage.gaussian_filter(counts - self.sky, sigma)
        significance = matched * 2 * np.sqrt(np.pi) * sigma / self.noise
        self.peaks, self.stars = _maxima(significance, 4), _maxima(significance, 8)

    def stretch(self, image: Array) -> Array:
        """Map counts to about [0, 1] by an asinh, so that faint stars and dark rings count."""
        level = np.median(self.sky)
        low, high, values = (
            np.arcsinh((x - level) / (5 * self.noise))
            for x in (self.sky.min() - 10 * self.noise, 4 * self.counts.max(), image)
        )
        return (values - low) / (high - low)

    def measure(self, result: Array, truth: Array | None = None) -> dict[str, float]:
        """Return the stars' median flux and peak over the input's, the deepest ring, and new peaks.

        Flux is summed within two FWHM. A ring is the depth, in σ, below both the sky and the
        darkest input pixel nearby. A new peak lies over a FWHM from any peak of the input or of the
        truth. Their number is divided by that of `peaks`.
        """
        if not len(self.stars):
            return {}
        before, after, radius = self.counts - self.sky, result - self.sky, round(2 * self.fwhm)
        aperture = np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1]) <= radius
        padded = np.pad([before, after], [(0, 0), (radius, radius), (radius, radius)])
        side = len(aperture)
        fluxes = np.array(
            [padded[:, y : y + side, x : x + side][:, aperture].sum(1) for y, x in self.stars]
        )
        old, new = (ndimage.maximum_filter(x, 3)[tuple(self.stars.T)] for x in (before, after))
        floor = np.minimum(ndimage.minimum_filter(self.counts, 5), self.sky)
        depth = ndimage.maximum_filter(floor - result, side + 2 * radius)[tuple(self.stars.T)]
        known = np.vstack([self.peaks, self._sharp_peaks(self.counts)])
        if truth is not None:
            known = np.vstack([known, self._sharp_peaks(truth)])
        distances = spatial.KDTree(known).query(self._sharp_peaks(result))[0]
        return {
            "flux": _median_ratio(fluxes[:, 1], fluxes[:, 0]),
            "peak": _median_ratio(new, old),
            "ring": max(float(depth.max()) / self.noise, 0.0),
            "new_peaks": float(np.sum(distances > self.fwhm) / len(self.peaks)),
        }

    def _sharp_peaks(self, image: Array) -> Array:
        """Return the maxima that stand 5σ above the sky and above the median around them."""
        height, radius = 5 * self.noise, round(2 * self.fwhm)
        peaks, side = _maxima(image - self.sky, height), 2 * radius + 1
        padded = np.pad(image, radius, "reflect")
        around = [np.median(padded[y : y + side, x : x + side]) for y, x in peaks]
        return peaks[image[tuple(peaks.T)] - around > height]

    def gaussian_psf(self) -> Array:
        """Return a Gaussian kernel as wide as the stars."""
        radius = round(2 * self.fwhm)
        taps = stats.norm.pdf(np.arange(-radius, radius + 1), scale=self.fwhm / _FWHM_PER_SIGMA)
        return np.outer(taps, taps) / taps.sum() ** 2


def _median_ratio(after: Array, before: Array) -> float:
    return float(np.median(after[before > 0] / before[before > 0]))


def _maxima(image: Array, threshold: float, size: int = 3) -> Array:
    return np.argwhere((image == ndimage.maximum_filter(image, size)) & (image > threshold))


def _stellar_width(excess: Array, noise: float) -> float:
    """Return the stars' FWHM, at least 2, from the areas above half height of the 30 brightest.

    Blends and saturated stars are too wide, so this takes the lower quartile.
    """
    smoothing, radius, oversampling = 1.5, 15, 4
    smooth = np.pad(ndimage.gaussian_filter(excess, smoothing), radius)
    peaks = _maxima(smooth, min(2 * noise, smooth.max() / 2), 2 * radius + 1)
    areas, reach = [], radius * oversampling
    offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1] / oversampling
    for y, x in peaks[np.argsort(-smooth[tuple(peaks.T)])[:30]]:
        box = ndimage.map_coordinates(smooth, np.add(offsets.T, (y, x)).T, order=1)
        regions = ndimage.label(box > smooth[y, x] / 2)[0]
        areas.append(np.sum(regions == regions[reach, reach]) / oversampling**2)
    squared = 4 * np.percentile(areas, 25) / np.pi - (smoothing * _FWHM_PER_SIGMA) ** 2
    return float(np.sqrt(max(squared, 4)))
