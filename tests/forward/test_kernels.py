import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tvrestore
from tvrestore.forward import kernels


def moments(kernel):
    """The centre of mass relative to the middle, and the covariance."""
    offsets = np.indices(kernel.shape).reshape(2, -1) - np.array(kernel.shape)[:, None] // 2
    weights = kernel.ravel()
    return offsets @ weights, offsets * weights @ offsets.T


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(6, 40), st.floats(-360, 360))
def test_motion_blur_is_a_centred_line_at_its_angle(length, degrees):
    centre, covariance = moments(kernels.motion(length, degrees))
    along = np.array([-np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])  # rows go down
    assert_allclose(centre, 0, atol=0.01)
    assert along @ covariance @ along == pytest.approx(length**2 / 12, abs=0.3)
    assert np.trace(covariance) - along @ covariance @ along < 0.3


@pytest.mark.parametrize("radius", [2, 3.5, 10])
def test_a_disk_has_the_height_and_spread_of_a_circle(radius):
    kernel = kernels.disk(radius)
    assert kernel.max() == pytest.approx(1 / (np.pi * radius**2), rel=0.01)
    assert_allclose(moments(kernel)[1], (radius**2 / 4 + 1 / 12) * np.eye(2), atol=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (4, 3), (3, 6), (5, 5)])
def test_a_psf_of_any_size_and_scale_is_centred_at_half_its_size(shape):
    rng = np.random.default_rng(0)
    psf, point = 900 * rng.random(shape), np.pad([[1.0]], 5)
    top, left = (5 - size // 2 for size in shape)
    blurred = tvrestore.blur(point, psf=psf)
    assert_allclose(blurred[top:, left:][: shape[0], : shape[1]], psf / psf.sum(), atol=1e-12)


def test_a_psf_per_channel_blurs_the_channels_independently():
    rng = np.random.default_rng(1)
    image, psf = rng.random((9, 8, 3)), rng.random((3, 5, 3))
    blurred = tvrestore.blur(image, psf=psf, boundary="periodic")
    for c in range(3):
        expected = scipy.ndimage.convolve(image[..., c], psf[..., c], mode="wrap")
        assert_allclose(blurred[..., c], expected / psf[..., c].sum())


@pytest.mark.parametrize("psf", [[[0, 0]], [[1, -1]], [[1, -3]]])
def test_a_psf_must_sum_to_more_than_zero(psf):
    with pytest.raises(ValueError, match="sum"):
        tvrestore.blur(np.ones((4, 4)), psf=psf)


def test_only_an_outer_product_is_separable():
    product = np.outer([1, 3, 2], [0, 5, 1, 1, 2]).astype(np.float32) / 7
    assert_allclose(np.outer(*kernels.separate(product)), product, rtol=1e-6)
    assert kernels.separate(kernels.disk(3)) is None


def test_moment_matching_recovers_the_parameters_of_built_in_shapes():
    gaussian = kernels.outer([kernels.gaussian_taps(2, 10)] * 2)
    assert kernels.match_moments(gaussian).sigma == pytest.approx(2, rel=0.01)
    assert kernels.match_moments(kernels.disk(7)).radius == pytest.approx(7, rel=0.01)
    for degrees in 30, 90, 160:
        match = kernels.match_moments(kernels.motion(21, degrees))
        assert (match.length, match.degrees) == pytest.approx((21, degrees), rel=0.01)


def test_a_faint_tail_does_not_decide_the_robust_spread():
    line = np.ones((1, 101))
    assert kernels.robust_spread(line) == kernels.spread(line)
    tailed = 0.2 * line / line.sum()
    tailed[0, 48:53] += 0.8 / 5
    assert kernels.robust_spread(tailed) < kernels.spread(tailed) / 2
