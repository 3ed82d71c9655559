"""Blurs found from the image alone, in simulations on scikit-image's photographs."""

import numpy as np
import pytest
import scipy.signal
import skimage.data

import tvrestore
from tvrestore.examine.blind import estimate_kernel, estimate_width
from tvrestore.operators.kernels import motion

CAMERA = skimage.data.camera() / 255
HOOK = np.pad(motion(7, 20), [(0, 4), (6, 0)]) + np.pad(motion(5, 100), [(5, 1), (2, 6)])


def frame(image):
    return np.moveaxis(np.atleast_3d(image), 2, 0).astype(np.float32)


def likeness(a, b):
    """The cosine between two kernels, at the shift that suits them best."""
    return scipy.signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("noise", [{"gaussian": 0.01}, {"saltpepper": 0.3}])
@pytest.mark.parametrize("sigma", [1.2, 2, 4])
def test_a_gaussian_width_is_measured(sigma, noise):
    blurred = tvrestore.blur(CAMERA, sigma=sigma, boundary="open", **noise)
    report = tvrestore.deblur(blurred, sigma="auto", mu=0.1, max_iter=1).report
    assert report["settings"]["sigma"] == pytest.approx(sigma, rel=0.2)
    assert report["sources"]["sigma"] == "auto"


@pytest.mark.parametrize("size", [None, 21])
def test_a_shake_kernel_is_found(size):
    blurred = tvrestore.blur(CAMERA[50:300, 130:380], psf=HOOK, boundary="open", gaussian=0.005)
    found = estimate_kernel(frame(blurred), size)
    assert found.trusted and found.value.min() >= 0 and found.value.sum() == pytest.approx(1)
    assert likeness(found.value, HOOK) > 0.8
    assert max(found.value.shape) <= (size or 40)


@pytest.mark.parametrize("option", ["sigma", "psf"])
def test_a_sharp_photograph_stays_as_it_is(option):
    sharp = CAMERA[50:250, 150:350]
    result = tvrestore.deblur(sharp, **{option: "auto"})
    assert np.mean((result.image - sharp) ** 2) < 1e-3
    assert "no sign" in " ".join(result.report["warnings"])


@pytest.mark.parametrize("image", [np.zeros((64, 64)), CAMERA[:9, :200]], ids=["blank", "thin"])
def test_too_little_detail_gives_no_blur(image):
    width, kernel = estimate_width(frame(image)), estimate_kernel(frame(image), None)
    assert (width.trusted, width.value, kernel.trusted, kernel.value.size) == (False, 0, False, 1)


def test_a_volume_is_refused_a_free_kernel():
    with pytest.raises(ValueError, match="needs a flat image"):
        tvrestore.deblur(np.zeros((4, 40, 40)), axes="ZYX", psf="auto")
