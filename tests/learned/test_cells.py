"""The safeguard's networks in NumPy, against what `training/safeguard/reference.py` stored."""

from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from tvrestore.learned.cells import pretrained

STORED = np.load(Path(__file__).with_name("cell_outputs.npz"))


@pytest.mark.parametrize(("name", "planes"), [("critic", 7), ("inspector", 3)])
def test_the_network_gives_what_pytorch_gives(name, planes):
    outputs = pretrained(name)(STORED["planes"][:planes])
    assert np.abs(outputs - STORED[name]).max() < 1e-4 * np.abs(STORED[name]).max()


def test_both_networks_take_under_a_megabyte():
    folder = resources.files("tvrestore.learned")
    assert sum(len((folder / f"{n}.npz").read_bytes()) for n in ("critic", "inspector")) < 10**6
