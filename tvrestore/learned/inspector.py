"""The inspector: a learned estimate of a picture's local blur and noise, without any kernel."""

from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array
from tvrestore.learned.cells import pretrained
from tvrestore.learned.features import CELL, binned, input_features


class Inspection(NamedTuple):
    """Predictions for each cell of a picture, with white at 1."""

    spread: Array
    """The standard deviation of the blur along its longest direction, in pixels."""
    noise: Array
    """The standard deviation of the noise of any grain, compression included."""
    overlay: Array
    """The probability that something sharp was drawn on the blurred scene."""
    contrast: Array
    """The strength of the detail. Where there is none, `spread` means nothing."""


def inspect_cells(observed: Array) -> Inspection:
    """Inspect a gray picture that has no missing samples."""
    planes, contrast = input_features(observed.astype(np.float32))
    spread, noise, overlay = pretrained("inspector")(planes).clip(-30, 30)
    return Inspection(
        np.maximum(np.exp(spread) - 0.5, 0),
        0.01 * np.exp(noise),
        1 / (1 + np.exp(-overlay)),
        binned(contrast, CELL),
    )
