"""A photograph's power spectrum, and the width of the Gaussian that explains it.

A sharp photograph's power falls as f^−α, with α near 2.5. Blurred and noisy, it is

    P(f) = A·f^−α·exp(−(2πσf)²) + N
"""

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.bases import Fourier, fast_size

_SLOPE, _STIFFNESS = 2.55, 25.0  # α, and how firmly the fit is held to it
_WIDTHS = np.geomspace(0.2, 20, 160)
_EVIDENCE = 1.6  # a width must lower the misfit by this much to be told from noise


def gaussian_width(gray: Array, known: float) -> float:
    """Return the σ whose P(f) fits the image best, or 0 if no blur fits about as well.

    Interpolation, JPEG and cameras all make N fall at high frequencies, which would pass for a
    narrow blur. So the first fit stays below the Nyquist limit of the share of pixels that was
    `known`, and the second stops soon after the blur that it found has sunk into the noise.
    """
    f, level = rings(gray)
    limit = 0.5 * known**0.5
    for _ in range(2):
        band = slice(max(int(np.searchsorted(f, limit)), 8))
        left = gaussian_misfits(f[band], level[band])
        sigma = float(_WIDTHS[left.argmin()])
        limit = 0.6 / sigma
    return sigma if left[0] - left.min() > _EVIDENCE else 0.0


def gaussian_misfits(f: Array, level: Array) -> Array:
    """Return how badly the rings are fitted by each Gaussian, from the narrowest up."""
    return misfits(f, level, -((2 * np.pi * np.outer(_WIDTHS, f)) ** 2))


def log_power(gray: Array) -> tuple[Fourier, Array, Array]:
    """Return a basis, and the cycles per pixel and the log power of each of its waves."""
    # The Laplacian flattens the spectrum, so that little leaks from low frequencies to high.
    flat = np.diff(gray[:, 1:-1], 2, axis=0) + np.diff(gray[1:-1], 2, axis=1)
    flat *= np.outer(*map(_taper, flat.shape))
    fourier = Fourier(tuple(map(fast_size, flat.shape)), None)
    flat = np.pad(flat, [(0, n - m) for n, m in zip(fourier.shape, flat.shape, strict=True)])
    f = np.hypot(fourier.frequencies(-2)[:, np.newaxis], fourier.frequencies(-1)) / (2 * np.pi)
    gain = np.maximum(fourier.laplacian_eigenvalues(-2) + fourier.laplacian_eigenvalues(-1), 1e-9)
    return fourier, f, 2 * np.log((np.abs(fourier.analyse(flat)) + 1e-6) / gain)


def rings(gray: Array, fineness: int = 64) -> tuple[Array, Array]:
    """Return frequencies in cycles per pixel, and the mean log power on the ring at each.

    Averaging logs keeps a striped texture, which is strong at a few frequencies, from counting.
    """
    _, f, level = log_power(gray)
    inside = (f > 3 / min(gray.shape)) & (f > 0.64 / fineness) & (f < 0.5)
    ring = (fineness * np.sqrt(f[inside])).astype(int)
    counts = np.bincount(ring)
    used = counts > 0
    f, level = (np.bincount(ring, values[inside])[used] / counts[used] for values in (f, level))
    return f, level


def _taper(size: int) -> Array:
    """Return a window that is flat but for its outer sixths."""
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(6 * inward / size, 1)) ** 2, np.float32)


def misfits(f: Array, level: Array, blur: Array, ends: int = 4) -> Array:
    """Return what is left by a Gauss-Newton fit of (log A, α, log N), for each row of `blur`.

    `f` rises, and the fit starts from so many levels at its `ends`.
    """
    fall = -np.log(f / 0.05)
    height = (level - blur - _SLOPE * fall)[:, :ends].mean(axis=1)
    fit = np.stack(np.broadcast_arrays(height, _SLOPE, level[-ends:].mean() - 0.5), axis=1)
    for _ in range(8):
        height, slope, noise = np.hsplit(fit, 3)
        signal = height + slope * fall + blur
        model = np.logaddexp(signal, noise)
        share, residual = np.exp(signal - model), level - model
        jacobian = np.stack([share, share * fall, 1 - share], axis=1)
        downhill = jacobian @ residual[..., np.newaxis]
        downhill[:, 1] += _STIFFNESS * (_SLOPE - slope)
        curvature = jacobian @ jacobian.mT + np.diag([1e-3, _STIFFNESS, 1e-2])
        fit = fit + np.linalg.solve(curvature, downhill)[..., 0].clip(-2, 2)
    return np.asarray(np.sum(residual**2, axis=1) + _STIFFNESS * (slope[:, 0] - _SLOPE) ** 2)
