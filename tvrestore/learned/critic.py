"""The critic: a no-reference estimate of how far a restoration and its input are from the truth.

It was trained on the solver's own results, good and bad, by `training/safeguard/train.py`.
"""

from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.learned.cells import pretrained
from tvrestore.learned.features import CELL, binned, binning_for, result_features

UNRESOLVED_ERROR = (0.7 / 255) ** 2
"""A squared error below which the network was not trained to tell results apart."""


class Assessment(NamedTuple):
    """Predictions for each cell of a picture. Errors are mean squares, with white at 1."""

    shares: Array
    """For the fine, middle and coarse bands of result − input: the share that is right."""
    error: Array
    input_error: Array
    binning: int
    """A cell is `CELL` times so many pixels wide."""


def assess(observed: Array, restored: Array, residual: Array, spread: float) -> Assessment:
    """Assess a gray result. `spread` is the standard deviation of its kernel, in pixels."""
    binning = binning_for(spread)
    parts = (observed, restored.clip(0, 1), residual)
    b, x, r = (binned(part.astype(np.float32), binning) for part in parts)
    planes, contrast = result_features(b, x, r, spread / binning)
    outputs = pretrained("critic")(planes).clip(-30, 12)
    error, input_error = binned(contrast, CELL) ** 2 * np.exp(outputs[3:])
    return Assessment(1 / (1 + np.exp(-outputs[:3])), error, input_error, binning)
