"""Whether a picture shows the blur that it is said to have.

A scene's power falls as f^−α. Under a blur H that is there to the degree γ, and noise, it is

    P(f) = A·f^−α·|H(f)|^2γ + N

γ is near 1 for the right blur. It is (true width / named width)² for a Gaussian, and near 0 for a
blur whose shape is wrong, as the picture lacks its zeros.
"""

import numpy as np

from tvrestore.estimate.psf.blind.spectrum import misfits
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Fourier
from tvrestore.imageops.filters import box_mean, dilate

_DEGREES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0, 1.4])
_LEAST_WINDOW = 0.17  # its mean, which is 0.25 where nothing is clipped
_MOST_BINS = 3000
_EVIDENCE = 0.01  # the share of the misfit that a lesser degree must remove
_PER_STEP = 1.5  # and more in a coarse JPEG, whose blocks fill the zeros in


def degree_of_blur(gray: Array, clipped: Array, kernel: Array, jpeg_step: float) -> float:
    """Return γ for a flat image and kernel, or 1 if the image cannot tell."""
    # The Laplacian flattens the spectrum, so that little leaks from low frequencies to high.
    flat = np.diff(gray[:, 1:-1], 2, axis=0) + np.diff(gray[1:-1], 2, axis=1)
    window = np.outer(*map(np.hanning, flat.shape)) * _away_from(clipped)[1:-1, 1:-1]
    if window.mean() < _LEAST_WINDOW:
        return 1.0
    fourier = Fourier(flat.shape, None)
    spectrum = fourier.analyse(flat * window / (gray.std() or 1))
    roughness = fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
    f = np.hypot(fourier.frequencies(-2)[:, np.newaxis], fourier.frequencies(-1)) / (2 * np.pi)
    passed = np.abs(fourier.response(kernel / kernel.sum())) ** 2
    if clipped.any():  # a ragged window fills the blur's zeros in
        overlap = fourier.synthesise(np.abs(fourier.analyse(window)) ** 2 + 0j)
        passed = np.abs(fourier.analyse(fourier.synthesise(passed + 0j) * overlap / overlap.max()))
    # Past the last frequency that the blur lets through, the colour of the noise would decide.
    # Below a tenth of a cycle per pixel it has none.
    highest = np.clip(f[passed > 1e-4].max(), 0.1, 0.35)
    inside = np.flatnonzero((f > 2.5 / min(flat.shape)) & (f <= highest))
    inside = inside[:: 1 + inside.size // _MOST_BINS]
    inside = inside[np.argsort(f.flat[inside])]
    if inside.size < 150:
        return 1.0
    level = 2 * np.log((np.abs(spectrum.flat[inside]) + 1e-6) / roughness.flat[inside])
    blur = np.outer(_DEGREES, np.log(passed.flat[inside] + 1e-9))
    left = misfits(f.flat[inside], level, blur, ends=inside.size // 10)
    told = left[_DEGREES >= 0.55].min() > (1 + _EVIDENCE + _PER_STEP * jpeg_step) * left.min()
    return float(_DEGREES[left.argmin()]) if told else 1.0


def _away_from(clipped: Array) -> Array:
    """Return a window that falls smoothly to zero around the clipped samples."""
    near = dilate(clipped[np.newaxis], 15)
    return np.asarray(1 - box_mean(box_mean(near.astype(float), 7), 7)[0])
