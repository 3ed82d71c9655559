"""The NumPy network, against the outputs of PyTorch that `training/reference.py` stored."""

import hashlib
from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from tvrestore.learned.network import Network, pretrained

with np.load(Path(__file__).with_name("network_outputs.npz")) as file:
    STORED = dict(file)

# Both work in single precision, and sum in different orders. They differ by about 1e-6 of the
# largest value. This leaves room for another BLAS, and is 1/200 of a level of an 8-bit image.
TOLERANCE = 2e-5


def largest_error(network):
    """Run all passes, and return the largest error of any output, relative to its largest value."""
    image, hidden, images = STORED["start"].copy(), None, []
    schedule = network.schedule(float(STORED["noise"]))
    for index, (_, level) in enumerate(schedule):
        step, residual = (STORED[name][index].astype(np.float32) for name in ("steps", "misfits"))
        image += step
        hidden = network.denoise(image, step, residual, hidden, level, index)
        images.append(image.copy())
    errors = [
        np.abs(schedule / STORED["schedule"] - 1),
        np.abs(images - STORED["pictures"]) / np.abs(STORED["pictures"]).max(),
        np.abs(np.moveaxis(hidden, 2, 0) - STORED["memory"]) / np.abs(STORED["memory"]).max(),
    ]
    return np.max([error.max() for error in errors])


def test_the_stored_outputs_are_those_of_the_shipped_weights():
    weights = (resources.files("tvrestore.learned") / "weights.npz").read_bytes()
    checksum = hashlib.sha256(weights).hexdigest()
    assert checksum == STORED["weights_sha256"], "Run training/reference.py."


def test_every_pass_matches_pytorch():
    assert largest_error(pretrained()) < TOLERANCE


@pytest.mark.parametrize("name", pretrained().weights)
def test_the_comparison_detects_any_flipped_array_of_weights(name):
    weights = pretrained().weights
    axis = next(axis for axis, size in enumerate(weights[name].shape) if size > 1)
    flipped = Network({**weights, name: np.flip(weights[name], axis).copy()})
    assert largest_error(flipped) > 10 * TOLERANCE
