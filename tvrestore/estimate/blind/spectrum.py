"""A photograph's power spectrum, and the width of the Gaussian that explains it.

A sharp photograph's power falls as f^−α, with α near 2.5. Blurred and noisy, it is

    P(f) = A·f^−α·exp(−(2πσf)²) + N
"""

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.bases import Fourier, fast_size

SLOPE = 2.6
STIFF = 10.0
WP = 0.5
GEO = 1.0
_WIDTHS = np.geomspace(0.2, 20, 120)


def gaussian_width(gray: Array) -> float:
    """Return the σ whose P(f) fits the image's spectrum best."""
    misfits = _misfits(*_rings(gray))
    return float(_WIDTHS[misfits.argmin()])


def _rings(gray: Array) -> tuple[Array, Array]:
    """Return frequencies in cycles per pixel, and the mean log power on the ring at each."""
    # The Laplacian flattens the spectrum, so that little leaks from low frequencies to high.
    flat = np.diff(gray[:, 1:-1], 2, axis=0) + np.diff(gray[1:-1], 2, axis=1)
    flat *= np.outer(*map(_taper, flat.shape))
    fourier = Fourier(tuple(map(fast_size, flat.shape)), None)
    flat = np.pad(flat, [(0, n - m) for n, m in zip(fourier.shape, flat.shape, strict=True)])
    f = np.hypot(fourier.frequencies(-2)[:, np.newaxis], fourier.frequencies(-1)) / (2 * np.pi)
    inside = (f > 3 / min(gray.shape)) & (f > 0.01) & (f < 0.5)
    gain = (fourier.roughness(-2) + fourier.roughness(-1))[inside]
    power = (np.abs(fourier.analyse(flat)[inside]) + 1e-6) ** 2 / gain**2
    f = f[inside]
    ring = (64 * np.sqrt(f)).astype(int)
    counts = np.bincount(ring)
    used = counts > 0
    f, level = (np.bincount(ring, values)[used] / counts[used] for values in (f, np.log(power) if GEO else power))
    return f, level if GEO else np.log(level)


def _taper(size: int) -> Array:
    """Return a window that is flat but for its outer sixths."""
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
    return np.sin(np.pi / 2 * np.minimum(6 * inward / size, 1), dtype=np.float32) ** 2


def _misfits(f: Array, level: Array) -> Array:
    """Fit (log A, α, log N) by Gauss-Newton for every width at once, and return what is left."""
    fall, blur = -np.log(f / 0.05), -((2 * np.pi * np.outer(_WIDTHS, f)) ** 2)
    height = (level - blur - SLOPE * fall)[:, :4].mean(axis=1)
    fit = np.stack(np.broadcast_arrays(height, SLOPE, level[-4:].mean() - 0.5), axis=1)
    for _ in range(8):
        height, slope, noise = fit.T[..., np.newaxis]
        signal = height + slope * fall + blur
        model = np.logaddexp(signal, noise)
        share, residual = np.exp(signal - model), level - model
        jacobian = np.stack([share, share * fall, 1 - share], axis=1)
        downhill = jacobian @ residual[..., np.newaxis]
        downhill[:, 1] += STIFF * (SLOPE - slope)
        curvature = jacobian @ jacobian.mT + np.diag([1e-3, STIFF, 1e-2])
        fit = fit + np.linalg.solve(curvature, downhill)[..., 0].clip(-2, 2)
    return np.asarray(np.sum(residual**2, axis=1) + STIFF * (slope[:, 0] - SLOPE) ** 2)
