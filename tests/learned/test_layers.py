"""The network's layers, against SciPy's correlation."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from tvrestore.learned.layers import add_correlation, add_pixel_shuffle
from tvrestore.learned.network import pretrained


def correlated(x, filters, stride):
    pad = (len(filters) - stride) // 2
    padded = np.pad(x, [(pad, pad), (pad, pad), (0, 0)])
    outputs = [scipy.signal.correlate(padded, f, "valid") for f in np.moveaxis(filters, 3, 0)]
    return np.concatenate(outputs, axis=2)[::stride, ::stride]


@pytest.mark.parametrize(("side", "stride"), [(3, 1), (1, 1), (4, 2), (2, 2)])
@settings(max_examples=12, deadline=None, derandomize=True)
@given(rows=st.integers(1, 14), columns=st.sampled_from([1, 2, 9, 1100]))
def test_a_layer_is_a_zero_padded_correlation(side, stride, rows, columns):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((stride * rows, stride * columns, 3), np.float32)
    filters = rng.standard_normal((side, side, 3, 2), np.float32)
    total, bias = rng.standard_normal((rows, columns, 2), np.float32), np.float32([1, -2])
    expected = total + correlated(x, filters, stride) + bias
    assert np.allclose(add_correlation(total, x, filters, bias), expected, atol=1e-3)


def test_pixel_shuffle_moves_four_groups_of_channels_to_four_pixels():
    fine = np.zeros((2, 4, 2))
    add_pixel_shuffle(fine, np.arange(16.0).reshape(1, 2, 8))
    assert fine[..., 0].tolist() == [[0, 2, 8, 10], [4, 6, 12, 14]]


def test_the_gray_network_gives_the_mean_of_three_equal_channels():
    gray = np.random.default_rng(0).random((3, 1, 21, 30), np.float32)
    colour = gray.repeat(3, axis=1)
    pretrained().for_gray().denoise(*gray, None, 0.1, 0)
    pretrained().denoise(*colour, None, 0.1, 0)
    assert np.allclose(gray[0, 0], colour[0].mean(axis=0), atol=1e-4)
