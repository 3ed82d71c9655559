"""The channel transform in which vectorial TV (`color: coupled`) measures its gradients."""

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.filters import box_mean

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_LUMINANCE_WEIGHT = 0.35  # relative to chrominance; empirical
_WEIGHT_EXPONENT, _MIN_WEIGHT = 0.5, 0.02  # for principal components; empirical


def coupling_axes(sample: Array) -> Array | None:
    """Return a weighted orthogonal basis of the channels, as rows, or None for one channel.

    Three channels use an opponent colour space. Any other number use the principal components of
    their gradients. Components with more gradient energy get less weight, so their edges cost less.
    """
    if len(sample) == 1:
        return None
    if len(sample) == 3:
        return np.asarray(np.diag([_LUMINANCE_WEIGHT, 1, 1]) @ _OPPONENT)
    gradients = (sample[..., 2:] - sample[..., :-2], sample[..., 2:, :] - sample[..., :-2, :])
    differences = np.hstack([np.nan_to_num(step).reshape(len(sample), -1) for step in gradients])
    eigenvalues, axes = np.linalg.eigh(differences @ differences.T)
    if eigenvalues[-1] <= 0:
        return np.eye(len(sample))
    eigenvalues = np.maximum(eigenvalues, 1e-12 * eigenvalues[-1])
    weights = np.clip(
        (np.quantile(eigenvalues, 0.25) / eigenvalues) ** _WEIGHT_EXPONENT, _MIN_WEIGHT, 1
    )
    return np.asarray(weights[:, np.newaxis] * axes.T)


def edge_correlation(sample: Array) -> float:
    """Return the smallest correlation between the gradients of adjacent channels."""
    smoothed = box_mean(sample, 5)
    gradients = np.nan_to_num(smoothed[..., 3:] - smoothed[..., :-3]).reshape(len(sample), -1)
    gradients = gradients / np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
    return float(np.sum(gradients[1:] * gradients[:-1], axis=1).min())
