"""The weighted axes across the channels that `color: coupled` measures its differences along."""

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import box_mean

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_LUMINANCE_WEIGHT = 0.35
_POWER, _LEAST_WEIGHT = 0.5, 0.02


def coupling_axes(sample: Array) -> Array | None:
    """Return orthogonal rows, shorter where a scene varies more, so that those edges cost less.

    Three channels take luminance and two opponent colours. Any other number take the principal
    axes of their own differences.
    """
    if len(sample) == 1:
        return None
    if len(sample) == 3:
        return np.asarray(np.diag([_LUMINANCE_WEIGHT, 1, 1]) @ _OPPONENT)
    steps = (sample[..., 2:] - sample[..., :-2], sample[..., 2:, :] - sample[..., :-2, :])
    differences = np.hstack([np.nan_to_num(step).reshape(len(sample), -1) for step in steps])
    energies, axes = np.linalg.eigh(differences @ differences.T)
    if energies[-1] <= 0:
        return np.eye(len(sample))
    energies = np.maximum(energies, 1e-12 * energies[-1])
    weights = np.clip((np.quantile(energies, 0.25) / energies) ** _POWER, _LEAST_WEIGHT, 1)
    return np.asarray(weights[:, np.newaxis] * axes.T)


def edge_likeness(sample: Array) -> float:
    """Return the least correlation between the edges of a channel and those of the next."""
    smooth = box_mean(sample, 5)
    steps = np.nan_to_num(smooth[..., 3:] - smooth[..., :-3]).reshape(len(sample), -1)
    steps = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    return float(np.sum(steps[1:] * steps[:-1], axis=1).min())
