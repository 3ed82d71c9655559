"""Richardson-Lucy deconvolution, the usual method for stars and cells, as a reference."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from .images import Array


def iterates(counts: Array, kernel: Array, background: Array | float = 0.0) -> Iterator[Array]:
    """Yield the estimate after each step, with the background added back and the edges mirrored."""
    pad = [(n // 2, n // 2) for n in kernel.shape]
    inside = tuple(slice(n, n + size) for (n, _), size in zip(pad, counts.shape, strict=True))
    observed = np.pad(np.maximum(counts - background, 0), pad, "reflect")
    kernel = kernel / kernel.sum()
    coverage = signal.fftconvolve(np.ones_like(observed), np.flip(kernel), "same")
    estimate = np.full_like(observed, observed.mean())
    floor = 1e-9 * observed.max()
    while True:
        ratio = observed / np.maximum(signal.fftconvolve(estimate, kernel, "same"), floor)
        estimate = estimate * signal.fftconvolve(ratio, np.flip(kernel), "same").clip(0) / coverage
        yield estimate[inside] + background
