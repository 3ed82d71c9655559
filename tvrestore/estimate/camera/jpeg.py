"""How coarsely an image was quantised as a JPEG, from its file or from its samples."""

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array

_LUMINANCE = {1: [1.0], 3: [0.299, 0.587, 0.114]}
_LOWEST = (0, 1), (1, 0), (1, 1)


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
    sample = sample[:, : 8 * rows, : 8 * columns]
    unclipped = np.where((sample > 0) & (sample < 1), 255 * sample, np.nan)
    luminance = np.tensordot(_LUMINANCE[len(sample)], unclipped, 1)
    cosines = scipy.fft.dct(np.eye(8), axis=0, norm="ortho")[:2]
    blocks = cosines @ luminance.reshape(rows, 8, columns, 8).swapaxes(1, 2) @ cosines.T
    steps = [_lattice_step(blocks[..., i, j].ravel()) for i, j in _LOWEST]
    found = [step for step in steps if step]
    return float(np.mean(found)) / 255 if len(found) > 1 else None


def _lattice_step(coefficients: Array) -> int:
    """Return the step whose multiples the coefficients keep to best, or 0 if they keep to none."""

    def agreement(step: int) -> float:
        multiples = sizes[sizes > step / 2] / step  # those near zero would agree with any step
        varied = multiples.size >= 40 and np.unique(multiples.round()).size >= 3
        return float(np.cos(2 * np.pi * multiples).mean()) if varied else 0.0

    sizes = np.abs(coefficients[np.abs(coefficients) > 1.5])
    best = max(range(2, 65), key=agreement)
    return best if agreement(best) > 0.4 else 0
