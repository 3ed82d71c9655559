"""Evidence that an image was blurred by a particular kernel, from the sparsity of its subbands.

In each oriented band Z of a sharp image, the energy is concentrated in a few places. Blur spreads
it. Inverse filtering by the right kernel concentrates it again, and by a wrong one spreads it
further. The evidence is the log-likelihood gain under a Gaussian with spatially varying variance,

    mean log(|Z|² + ε) − mean log(|W∗Z|² + ε),

where W is a regularised inverse of the kernel, scaled to a determinant of 1. A Gaussian blur
attenuates each band almost uniformly, so it has almost no evidence. On a sharp image no kernel
exceeds a few hundredths. The constants are empirical.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import fast_size
from tvrestore.imageops.fill import edge_taper, fill_missing

_OCTAVES = 5  # from 0.25 cycles per pixel, down to the scale of a 150-pixel shake
_DIRECTIONS = ((1, -2), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1))  # squares that tile an octave
_RIDGE = 0.3  # regularisation of W, relative to the kernel's mean power in the band
_FLOOR = 0.1  # ε, relative to the band's typical energy
# Observed over predicted anisotropy that counts as full agreement. It is below 1 as noise and
# highlights fill in the attenuated directions.
_FULL_AGREEMENT = 0.55
_SPOKE = 0.25  # log amplitude by which a spectral spoke exceeds the neighbouring directions
_GLARE = 15  # side of the box masked around a highlight, in pixels


@dataclass(frozen=True, eq=False)
class _Octave:
    """One octave of the spectrum in six oriented windows, each twice as wide as its square."""

    frequencies: Array
    """In cycles per pixel, for each direction and each axis."""
    window: Array
    spectra: Array
    anisotropy: Array
    """The image's `_anisotropy`."""
    interior: tuple[slice, ...]
    """The part of a band that covers the image and not its padding."""

    def response(self, kernel: Array) -> Array:
        """Return the kernel's spectrum in each window."""
        vertical, horizontal = (
            np.exp(-2j * np.pi * self.frequencies[:, axis, :, np.newaxis] * (np.arange(n) - n // 2))
            for axis, n in enumerate(kernel.shape)
        )
        return np.asarray(vertical @ kernel @ horizontal.mT, np.complex64)

    def gain(self, response: Array) -> float:
        """Return the log-likelihood gain from inverse filtering by `response`."""
        power = np.abs(response) ** 2
        magnitude = 1 / np.sqrt(power + _RIDGE * _windowed_mean(power, self.window) + 1e-12)
        magnitude /= np.exp(_windowed_mean(np.log(magnitude), self.window))
        inverse = magnitude * response.conj() / (np.abs(response) + 1e-9)
        before, after = self._energy(self.spectra), self._energy(self.spectra * inverse)
        floor = _FLOOR * (np.median(before, axis=(1, 2), keepdims=True) + before.mean()) + 1e-20
        return float(np.log((before + floor) / (after + floor)).mean())

    def _energy(self, spectra: Array) -> Array:
        """Return each band's local energy, rescaled so that leakage into the padding is no gain."""
        from scipy.ndimage import uniform_filter

        padded_energy = np.abs(scipy.fft.ifft2(spectra)) ** 2
        energy = padded_energy[self.interior]
        total, within = (part.sum(axis=(1, 2), keepdims=True) for part in (padded_energy, energy))
        energy *= total / (within + 1e-30)
        return np.asarray(np.maximum(uniform_filter(energy, (1, 3, 3)), 0))


class Evidence:
    """The subbands of a gray image, against which kernels are scored.

    Clipped streaks may be the only sign of the blur, or may swamp a scene that shows it better. So
    the evidence is the larger of those with and without the highlights.
    """

    def __init__(self, gray: Array, highlights: Array) -> None:
        from scipy.ndimage import maximum_filter

        views, glare = [gray[np.newaxis]], maximum_filter(highlights, _GLARE)
        if 0 < glare.mean() < 0.9:
            views.append(fill_missing(views[0], glare[np.newaxis]))
        self._views = [_octaves(view) for view in views]

    def of(self, kernel: Array) -> float:
        """Sum the positive gains over octaves: an estimate is inaccurate in the finest."""
        responses = [octave.response(kernel) for octave in self._views[0]]
        gains = ([*map(_Octave.gain, view, responses)] for view in self._views)
        return max(float(np.maximum(gain, 0).sum()) for gain in gains) * self._anisotropy_agreement(
            responses
        )

    def _anisotropy_agreement(self, responses: list[Array]) -> float:
        """Return 0 to 1 for how well the spectrum's anisotropy matches the kernel's.

        This rejects repeated structure, such as a row of window sills, which resembles streaks but
        leaves its surroundings sharp.
        """
        pairs = list(zip(self._views[0], responses, strict=True))[1:4]
        predicted = np.ravel([_anisotropy(response, octave.window) for octave, response in pairs])
        observed = np.ravel([octave.anisotropy for octave, _ in pairs])
        slope = float(predicted @ observed + 1) / float(predicted @ predicted + 1)
        return min(max(slope, 0) / _FULL_AGREEMENT, 1) ** 2


def _octaves(image: Array) -> list[_Octave]:
    unit = 2 ** (_OCTAVES + 2)
    side = unit * fast_size(-(-9 * max(image.shape) // (8 * unit)))
    f = np.fft.fftfreq(side).astype(np.float32)
    padded = edge_taper(image.astype(np.float32), (1, side, side), (0, 0))[0]
    whitened = scipy.fft.fft2(padded) * np.hypot(*np.ix_(f, f))
    octaves, valid = [], ~_spoke_mask(whitened, f)
    widths = (side // 2 ** (3 + octave) for octave in range(_OCTAVES))
    for width in itertools.takewhile(lambda n: n * min(image.shape[1:]) >= 4 * side, widths):
        steps = np.arange(2 * width)
        bins = width * np.array(_DIRECTIONS)[..., np.newaxis] + steps - width // 2
        taper = np.sin(np.pi * (steps + 0.5) / (2 * width)).astype(np.float32) ** 1.5
        square = bins[:, 0, :, np.newaxis], bins[:, 1, np.newaxis]
        spectra, window = whitened[square], np.outer(taper, taper) * valid[square]
        interior = (slice(None), *(slice(2 * width * n // side) for n in image.shape[1:]))
        octaves.append(
            _Octave(bins / side, window, spectra * window, _anisotropy(spectra, window), interior)
        )
    return octaves


def _spoke_mask(spectrum: Array, f: Array) -> Array:
    """Mask both frequency axes, and the spectral spokes caused by long straight lines.

    Lines of text, a horizon or JPEG blocks would otherwise favour any kernel that contains a line.
    """
    from scipy.ndimage import maximum_filter1d, median_filter

    vertical, horizontal = np.ix_(f, f)
    degrees = (np.degrees(np.arctan2(vertical, horizontal)) % 180).astype(int) % 180
    radius = np.hypot(vertical, horizontal)
    ring = (radius > 0.03) & (radius < 0.2)
    totals = np.bincount(degrees[ring], np.log(np.abs(spectrum[ring]) + 1e-12), 180)
    levels = totals / np.maximum(np.bincount(degrees[ring], minlength=180), 1)
    spokes = levels - median_filter(levels, 21, mode="wrap") > _SPOKE
    on_axis = (np.abs(vertical) < 1.5 / len(f)) | (np.abs(horizontal) < 1.5 / len(f))
    return np.asarray(maximum_filter1d(spokes, 3, mode="wrap")[degrees] | on_axis)


def _anisotropy(spectra: Array, window: Array) -> Array:
    """Return the mean log power in each direction, minus the mean over all six."""
    power = np.abs(spectra) ** 2
    levels = _windowed_mean(np.log(power + 0.01 * np.median(power) + 1e-30), window).ravel()
    return np.asarray(levels - levels.mean())


def _windowed_mean(values: Array, window: Array) -> Array:
    weights = window**2 + 1e-12
    total = np.sum(values * weights, axis=(1, 2), keepdims=True)
    return np.asarray(total / weights.sum(axis=(1, 2), keepdims=True))
