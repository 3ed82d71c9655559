"""How coarsely an image was quantised as a JPEG, from its file or from its samples."""

import numpy as np
import scipy.fft

from tvrestore.arrays import Array

_LUMINANCE = {1: [1.0], 3: [0.299, 0.587, 0.114]}
_LOWEST = (0, 1), (1, 0), (1, 1)
_STEPS = np.arange(2, 65)


def quantisation_step(sample: Array, table: Array | None) -> float | None:
    """Return the step of the lowest luminance frequencies, on a scale of 0 to 1, if there is one.

    Without the file's `table`, a JPEG that was decoded or saved again without loss still shows it:
    the cosine coefficients of its 8×8 blocks lie at multiples of the step.
    """
    if table is not None:
        return float(np.mean([table[place] for place in _LOWEST])) / 255
    if sample.ndim != 3 or len(sample) not in _LUMINANCE or not 0 < np.nanmax(sample) <= 1:
        return None
    rows, columns = (size // 8 for size in sample.shape[1:])
    luminance = 255 * np.tensordot(_LUMINANCE[len(sample)], sample[:, : 8 * rows, : 8 * columns], 1)
    cosines = scipy.fft.dct(np.eye(8), axis=0, norm="ortho")[:2]
    blocks = cosines @ luminance.reshape(rows, 8, columns, 8).swapaxes(1, 2) @ cosines.T
    steps = [_lattice_step(blocks[..., i, j].ravel()) for i, j in _LOWEST]
    return float(np.mean(steps)) / 255 if all(steps) else None


def _lattice_step(coefficients: Array) -> int:
    """Return the largest step whose multiples the coefficients keep to, or 0."""
    large = coefficients[np.abs(coefficients) > 1.5]
    if np.unique(np.abs(large).round()).size < 8 or large.size < 60:
        return 0
    agreement = np.cos(2 * np.pi * large / _STEPS[:, np.newaxis]).mean(axis=1)
    return int(_STEPS[agreement > max(0.4, 0.95 * agreement.max())].max(initial=0))
