"""Fit a power-law model to an image's power spectrum, to estimate a Gaussian blur.

The power of a sharp photograph falls as f^−α, with α near 2.5. With blur and noise it is

    P(f) = A·f^−α·exp(−(2πσf)²) + N
"""

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Fourier, fast_size

_SLOPE, _SLOPE_WEIGHT = 2.55, 25.0  # mean and weight of the Gaussian prior on α; empirical
_SIGMAS = np.geomspace(0.2, 20, 160)  # candidate sigmas, in pixels
_MIN_IMPROVEMENT = 1.6  # minimum drop in squared error for a blur to be significant; empirical


def gaussian_width(gray: Array, known: float) -> float:
    """Return the σ whose P(f) fits the image best, or 0 if it is no better than no blur.

    Interpolation, JPEG and in-camera processing make N fall at high frequencies, which mimics a
    narrow blur. So the first fit stops at the Nyquist limit for the `known` fraction of pixels, and
    the second just above the frequency where the blurred signal falls below the noise.
    """
    f, log_powers = radial_spectrum(gray)
    limit = 0.5 * known**0.5
    for _ in range(2):
        band = slice(max(int(np.searchsorted(f, limit)), 8))
        errors = gaussian_fit_errors(f[band], log_powers[band])
        sigma = float(_SIGMAS[errors.argmin()])
        limit = 0.6 / sigma
    return sigma if errors[0] - errors.min() > _MIN_IMPROVEMENT else 0.0


def gaussian_fit_errors(f: Array, log_powers: Array) -> Array:
    """Return the fit error for each candidate sigma, in increasing order of sigma."""
    return spectrum_fit_errors(f, log_powers, -((2 * np.pi * np.outer(_SIGMAS, f)) ** 2))


def log_power(gray: Array) -> tuple[Fourier, Array, Array]:
    """Return the Fourier basis, the radial frequencies in cycles per pixel, and the log power."""
    # Prewhitening by the Laplacian limits leakage from low frequencies to high.
    whitened = np.diff(gray[:, 1:-1], 2, axis=0) + np.diff(gray[1:-1], 2, axis=1)
    whitened *= np.outer(*map(_taper, whitened.shape))
    fourier = Fourier(tuple(map(fast_size, whitened.shape)), None)
    whitened = np.pad(
        whitened, [(0, n - m) for n, m in zip(fourier.shape, whitened.shape, strict=True)]
    )
    f = np.hypot(fourier.frequencies(-2)[:, np.newaxis], fourier.frequencies(-1)) / (2 * np.pi)
    gain = np.maximum(fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1), 1e-9)
    return fourier, f, 2 * np.log((np.abs(fourier.analyse(whitened)) + 1e-6) / gain)


def radial_spectrum(gray: Array, resolution: int = 64) -> tuple[Array, Array]:
    """Return frequencies in cycles per pixel, and the radially averaged log power at each.

    Averaging logarithms suppresses periodic textures, which are strong at only a few frequencies.
    """
    _, f, log_powers = log_power(gray)
    inside = (f > 3 / min(gray.shape)) & (f > 0.64 / resolution) & (f < 0.5)
    ring = (resolution * np.sqrt(f[inside])).astype(int)
    counts = np.bincount(ring)
    used = counts > 0
    f, log_powers = (
        np.bincount(ring, values[inside])[used] / counts[used] for values in (f, log_powers)
    )
    return f, log_powers


def _taper(size: int) -> Array:
    """Return a Tukey window that tapers over the outer sixth at each end."""
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(6 * inward / size, 1)) ** 2, np.float32)


def spectrum_fit_errors(f: Array, log_powers: Array, blur: Array, ends: int = 4) -> Array:
    """Fit (log A, α, log N) by Gauss-Newton for each row of `blur`, and return the squared errors.

    `blur` holds log |H|², and `f` is increasing. A and N are initialised from the first and the
    last `ends` values.
    """
    log_falloff = -np.log(f / 0.05)
    log_amplitude = (log_powers - blur - _SLOPE * log_falloff)[:, :ends].mean(axis=1)
    fit = np.stack(
        np.broadcast_arrays(log_amplitude, _SLOPE, log_powers[-ends:].mean() - 0.5), axis=1
    )
    for _ in range(8):
        log_amplitude, slope, noise = np.hsplit(fit, 3)
        signal = log_amplitude + slope * log_falloff + blur
        model = np.logaddexp(signal, noise)
        signal_fraction, residual = np.exp(signal - model), log_powers - model
        jacobian = np.stack(
            [signal_fraction, signal_fraction * log_falloff, 1 - signal_fraction], axis=1
        )
        descent = jacobian @ residual[..., np.newaxis]
        descent[:, 1] += _SLOPE_WEIGHT * (_SLOPE - slope)
        hessian = jacobian @ jacobian.mT + np.diag([1e-3, _SLOPE_WEIGHT, 1e-2])
        fit = fit + np.linalg.solve(hessian, descent)[..., 0].clip(-2, 2)
    return np.asarray(np.sum(residual**2, axis=1) + _SLOPE_WEIGHT * (slope[:, 0] - _SLOPE) ** 2)
