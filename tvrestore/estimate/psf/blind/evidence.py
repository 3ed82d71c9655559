"""Whether a picture was blurred by a kernel of just this shape, and not merely soft.

A scene's detail is sparse: in any band of frequencies, its energy lies in a few places. A blur
smears that energy. Undoing the right one gathers it again, and undoing a wrong one smears it more.
So in each band Z, the evidence is the gain in log-likelihood under a variance that varies by place,

    mean log(|Z|² + ε) − mean log(|W∗Z|² + ε),

where W undoes the kernel and is scaled to a determinant of 1. Softness only dims a band as a whole,
so it counts for next to nothing, and a sharp picture gives no kernel more than a few hundredths.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import fast_size
from tvrestore.imageops.fill import edge_taper, fill_missing

_OCTAVES = 5  # from a quarter of a cycle per pixel, down to where a shake of 150 pixels shows
_DIRECTIONS = ((1, -2), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1))  # squares that tile an octave
_RIDGE = 0.3  # of a band's mean gain: W doesn't amplify what lies below it
_FLOOR = 0.1  # ε, of a band's usual energy
_FULL_ACCORD = 0.55  # of the dimming that is foretold: noise and lamps fill in the rest
_SPOKE = 0.25  # of log amplitude, above the directions beside it
_GLARE = 15  # pixels around a highlight


@dataclass(frozen=True, eq=False)
class _Octave:
    """The picture's spectrum in six windows, each twice as wide as the square that it tiles."""

    frequencies: Array
    """In cycles per pixel, for each direction and each axis."""
    window: Array
    spectra: Array
    slants: Array
    """The picture's `_slant`."""
    seen: tuple[slice, ...]
    """The part of a band that shows the picture, and not its padding."""

    def response(self, kernel: Array) -> Array:
        """Return the kernel's spectrum in each window."""
        down, across = (
            np.exp(-2j * np.pi * self.frequencies[:, axis, :, np.newaxis] * (np.arange(n) - n // 2))
            for axis, n in enumerate(kernel.shape)
        )
        return np.asarray(down @ kernel @ across.mT, np.complex64)

    def gain(self, response: Array) -> float:
        """Return the gain in log-likelihood from undoing a blur."""
        power = np.abs(response) ** 2
        strength = 1 / np.sqrt(power + _RIDGE * _mean(power, self.window) + 1e-12)
        strength /= np.exp(_mean(np.log(strength), self.window))
        inverse = strength * response.conj() / (np.abs(response) + 1e-9)
        before, after = self._energy(self.spectra), self._energy(self.spectra * inverse)
        floor = _FLOOR * (np.median(before, axis=(1, 2), keepdims=True) + before.mean()) + 1e-20
        return float(np.log((before + floor) / (after + floor)).mean())

    def _energy(self, spectra: Array) -> Array:
        """Return each band's local energy. What spills into the padding is owed, not gained."""
        from scipy.ndimage import uniform_filter

        everywhere = np.abs(scipy.fft.ifft2(spectra)) ** 2
        energy = everywhere[self.seen]
        total, within = (part.sum(axis=(1, 2), keepdims=True) for part in (everywhere, energy))
        energy *= total / (within + 1e-30)
        return np.asarray(np.maximum(uniform_filter(energy, (1, 3, 3)), 0))


class Evidence:
    """A gray picture's bands, ready to weigh kernels.

    Clipped streaks may be all that shows the blur, or may drown a scene that shows it better. So
    the picture is asked with its highlights, and without.
    """

    def __init__(self, gray: Array, highlights: Array) -> None:
        from scipy.ndimage import maximum_filter

        views, glare = [gray[np.newaxis]], maximum_filter(highlights, _GLARE)
        if 0 < glare.mean() < 0.9:
            views.append(fill_missing(views[0], glare[np.newaxis]))
        self._views = [_octaves(view) for view in views]

    def of(self, kernel: Array) -> float:
        """Sum the octaves that speak for the kernel. An estimate is never right in the finest."""
        responses = [octave.response(kernel) for octave in self._views[0]]
        gains = ([*map(_Octave.gain, view, responses)] for view in self._views)
        return max(float(np.maximum(gain, 0).sum()) for gain in gains) * self._accord(responses)

    def _accord(self, responses: list[Array]) -> float:
        """Return 1 if the picture is dim in the directions that the kernel dims, and less if not.

        A row of sills repeats a shape as streaks do, but leaves the wall around it sharp.
        """
        pairs = list(zip(self._views[0], responses, strict=True))[1:4]
        foretold = np.ravel([_slant(response, octave.window) for octave, response in pairs])
        shown = np.ravel([octave.slants for octave, _ in pairs])
        slope = float(foretold @ shown + 1) / float(foretold @ foretold + 1)
        return min(max(slope, 0) / _FULL_ACCORD, 1) ** 2


def _octaves(image: Array) -> list[_Octave]:
    unit = 2 ** (_OCTAVES + 2)
    side = unit * fast_size(-(-9 * max(image.shape) // (8 * unit)))
    f = np.fft.fftfreq(side).astype(np.float32)
    padded = edge_taper(image.astype(np.float32), (1, side, side), (0, 0))[0]
    whitened = scipy.fft.fft2(padded) * np.hypot(*np.ix_(f, f))
    octaves, clear = [], ~_lines(whitened, f)
    widths = (side // 2 ** (3 + octave) for octave in range(_OCTAVES))
    for width in itertools.takewhile(lambda n: n * min(image.shape[1:]) >= 4 * side, widths):
        steps = np.arange(2 * width)
        bins = width * np.array(_DIRECTIONS)[..., np.newaxis] + steps - width // 2
        taper = np.sin(np.pi * (steps + 0.5) / (2 * width)).astype(np.float32) ** 1.5
        square = bins[:, 0, :, np.newaxis], bins[:, 1, np.newaxis]
        spectra, window = whitened[square], np.outer(taper, taper) * clear[square]
        seen = (slice(None), *(slice(2 * width * n // side) for n in image.shape[1:]))
        octaves.append(
            _Octave(bins / side, window, spectra * window, _slant(spectra, window), seen)
        )
    return octaves


def _lines(spectrum: Array, f: Array) -> Array:
    """Mark the spokes that the scene's long lines draw in its spectrum, and both axes.

    Rows of print, a horizon and JPEG's blocks would speak for any kernel that has a line in it.
    """
    from scipy.ndimage import maximum_filter1d, median_filter

    down, across = np.ix_(f, f)
    degrees = (np.degrees(np.arctan2(down, across)) % 180).astype(int) % 180
    radius = np.hypot(down, across)
    ring = (radius > 0.03) & (radius < 0.2)
    totals = np.bincount(degrees[ring], np.log(np.abs(spectrum[ring]) + 1e-12), 180)
    levels = totals / np.maximum(np.bincount(degrees[ring], minlength=180), 1)
    spokes = levels - median_filter(levels, 21, mode="wrap") > _SPOKE
    on_axis = (np.abs(down) < 1.5 / len(f)) | (np.abs(across) < 1.5 / len(f))
    return np.asarray(maximum_filter1d(spokes, 3, mode="wrap")[degrees] | on_axis)


def _slant(spectra: Array, window: Array) -> Array:
    """Return how far the log power in each direction lies above that of all six."""
    power = np.abs(spectra) ** 2
    levels = _mean(np.log(power + 0.01 * np.median(power) + 1e-30), window).ravel()
    return np.asarray(levels - levels.mean())


def _mean(values: Array, window: Array) -> Array:
    weights = window**2 + 1e-12
    total = np.sum(values * weights, axis=(1, 2), keepdims=True)
    return np.asarray(total / weights.sum(axis=(1, 2), keepdims=True))
