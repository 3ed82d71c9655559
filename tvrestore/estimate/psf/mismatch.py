"""Test whether an image's power spectrum is consistent with a given blur H.

The power of a sharp scene falls as f^−α. The model raises H to a free exponent γ, and adds noise:

    P(f) = A·f^−α·|H(f)|^2γ + N

γ is near 1 for the right blur. It is (true width / given width)² for a Gaussian, and near 0 for a
blur of the wrong shape, whose zeros the spectrum lacks. The constants are empirical.
"""

import numpy as np

from tvrestore.estimate.psf.blind.spectrum import spectrum_fit_errors
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Fourier
from tvrestore.imageops.filters import box_mean, dilate

_EXPONENTS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0, 1.4])  # candidates for γ
_MIN_WINDOW_MEAN = 0.17  # the Hann window's mean is 0.25 if nothing is clipped
_MAX_BINS = 3000  # frequencies in the fit
_MIN_IMPROVEMENT = 0.01  # relative drop in fit error that a small γ must achieve
_JPEG_IMPROVEMENT = 1.5  # added per unit of JPEG quantisation step, as blocking fills in the zeros


def blur_exponent(gray: Array, clipped: Array, kernel: Array, jpeg_step: float) -> float:
    """Return γ for a 2-D image and kernel, or 1 if the fit is inconclusive."""
    # Prewhitening by the Laplacian limits leakage from low frequencies to high.
    whitened = np.diff(gray[:, 1:-1], 2, axis=0) + np.diff(gray[1:-1], 2, axis=1)
    window = np.outer(*map(np.hanning, whitened.shape)) * _clipping_window(clipped)[1:-1, 1:-1]
    if window.mean() < _MIN_WINDOW_MEAN:
        return 1.0
    fourier = Fourier(whitened.shape, None)
    spectrum = fourier.analyse(whitened * window / (gray.std() or 1))
    laplacian = fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1)
    f = np.hypot(fourier.frequencies(-2)[:, np.newaxis], fourier.frequencies(-1)) / (2 * np.pi)
    blur_power = np.abs(fourier.response(kernel / kernel.sum())) ** 2
    if clipped.any():  # leakage from the masked window fills in the blur's zeros
        autocorrelation = fourier.synthesise(np.abs(fourier.analyse(window)) ** 2 + 0j)
        blur_power = np.abs(
            fourier.analyse(
                fourier.synthesise(blur_power + 0j) * autocorrelation / autocorrelation.max()
            )
        )
    # Stop at the blur's cutoff, above which coloured noise would dominate the fit. Below 0.1 cycles
    # per pixel the noise is taken to be white.
    highest = np.clip(f[blur_power > 1e-4].max(), 0.1, 0.35)
    inside = np.flatnonzero((f > 2.5 / min(whitened.shape)) & (f <= highest))
    inside = inside[:: 1 + inside.size // _MAX_BINS]
    inside = inside[np.argsort(f.flat[inside])]
    if inside.size < 150:
        return 1.0
    log_powers = 2 * np.log((np.abs(spectrum.flat[inside]) + 1e-6) / laplacian.flat[inside])
    blur = np.outer(_EXPONENTS, np.log(blur_power.flat[inside] + 1e-9))
    errors = spectrum_fit_errors(f.flat[inside], log_powers, blur, ends=inside.size // 10)
    is_significant = (
        errors[_EXPONENTS >= 0.55].min()
        > (1 + _MIN_IMPROVEMENT + _JPEG_IMPROVEMENT * jpeg_step) * errors.min()
    )
    return float(_EXPONENTS[errors.argmin()]) if is_significant else 1.0


def _clipping_window(clipped: Array) -> Array:
    """Return a window that falls smoothly to zero around the clipped samples."""
    near = dilate(clipped[np.newaxis], 15)
    return np.asarray(1 - box_mean(box_mean(near.astype(float), 7), 7)[0])
