"""The JPEG quantisation step, from the file's table or estimated from the decoded pixels."""

import numpy as np
import scipy.fft

from tvrestore.imageops.arrays import Array

_LUMINANCE = {1: [1.0], 3: [0.299, 0.587, 0.114]}  # ITU-R BT.601, as in JPEG
_LOWEST_AC = (0, 1), (1, 0), (1, 1)


def quantisation_step(sample: Array, table: Array | None) -> float | None:
    """Return the mean step of the lowest luminance AC coefficients over 255, or None if no JPEG.

    Without the file's `table`, as for a JPEG that was decoded or resaved losslessly, the step is
    estimated from the DCT coefficients of the 8×8 blocks, which cluster at its multiples.
    """
    if table is not None:
        return float(np.mean([table[place] for place in _LOWEST_AC])) / 255
    if sample.ndim != 3 or len(sample) not in _LUMINANCE or not 0 < np.nanmax(sample) <= 1:
        return None
    rows, columns = (size // 8 for size in sample.shape[1:])
    sample = sample[:, : 8 * rows, : 8 * columns]
    unclipped = np.where((sample > 0) & (sample < 1), 255 * sample, np.nan)
    luminance = np.tensordot(_LUMINANCE[len(sample)], unclipped, 1)
    basis = scipy.fft.dct(np.eye(8), axis=0, norm="ortho")[:2]
    blocks = basis @ luminance.reshape(rows, 8, columns, 8).swapaxes(1, 2) @ basis.T
    steps = [_lattice_step(blocks[..., i, j].ravel()) for i, j in _LOWEST_AC]
    found = [step for step in steps if step]
    return float(np.mean(found)) / 255 if len(found) > 1 else None


def _lattice_step(coefficients: Array) -> int:
    """Return the step at whose multiples the coefficients cluster best, or 0 if there is none."""

    def periodicity(step: int) -> float:
        # Values near zero would match any step.
        multiples = magnitudes[magnitudes > step / 2] / step
        varied = multiples.size >= 40 and np.unique(multiples.round()).size >= 3
        return float(np.cos(2 * np.pi * multiples).mean()) if varied else 0.0

    magnitudes = np.abs(coefficients[np.abs(coefficients) > 1.5])
    best = max(range(2, 65), key=periodicity)
    return best if periodicity(best) > 0.4 else 0
