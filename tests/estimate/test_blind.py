"""The blind estimators, on simulated blurs of scikit-image's photographs."""

import numpy as np
import pytest
import skimage.data
from photographs import CAMERA, HOOK, frame, likeness, night, shot

import tvrestore
from tvrestore.estimate.psf.blind.evidence import Evidence
from tvrestore.estimate.psf.blind.parametric import defocus, linear_motion
from tvrestore.estimate.psf.blind.streaks import common_streak, streak_at
from tvrestore.estimate.psf.blind.text import is_text, text_background
from tvrestore.forward.kernels import disk, motion, rescaled, spread


@pytest.mark.parametrize("noise", [{"gaussian": 0.01}, {"saltpepper": 0.3}])
@pytest.mark.parametrize("sigma", [1.2, 2, 4])
def test_a_gaussian_width_is_measured(sigma, noise):
    blurred = tvrestore.blur(CAMERA, sigma=sigma, boundary="open", **noise)
    report = tvrestore.deblur(blurred, sigma="auto", mu=0.1, max_iter=1).report
    assert report["settings"]["sigma"] == pytest.approx(sigma, rel=0.2)
    assert report["sources"]["sigma"] == "auto"


@pytest.mark.parametrize("image", [np.zeros((64, 64)), CAMERA[:9, :200]], ids=["blank", "thin"])
def test_too_little_detail_gives_no_width(image):
    report = tvrestore.deblur(image, sigma="auto").report
    assert (report["blur"]["kind"], report["settings"]["sigma"]) == ("unknown", 0)
    assert "too_little_detail" in report["codes"]


@pytest.mark.parametrize("radius", [3, 6.5, 14])
def test_a_disk_is_measured_by_its_rings(radius):
    found = defocus(shot(CAMERA, disk(radius)))
    assert found.radius == pytest.approx(radius, rel=0.02) and found.fit_ratio > 1.5


def test_a_sharp_photograph_has_no_rings():
    assert defocus(CAMERA).fit_ratio < 1


@pytest.mark.parametrize("stroke", [(9, 0), (15, 30), (40, 110)])
def test_the_cepstrum_gives_the_length_and_angle_of_linear_motion(stroke):
    length, degrees = linear_motion(shot(CAMERA, motion(*stroke)))
    assert length == pytest.approx(stroke[0], abs=0.6)
    assert (degrees - stroke[1] + 90) % 180 == pytest.approx(90, abs=2)


def test_light_streaks_give_the_kernel():
    image, _ = night(HOOK)
    kernel, count = common_streak(frame(image), "srgb")
    assert count >= 4 and likeness(kernel, HOOK) > 0.85 > likeness(kernel, HOOK[::-1, ::-1])


@pytest.mark.parametrize("kernel", [HOOK, disk(12)], ids=["streak", "disk"])
def test_a_picked_streak_is_segmented_whole(kernel):
    scene = np.full((120, 160), 0.05)
    scene[50, 100] = 0.5 / kernel.max()
    image = shot(scene, kernel, noise=0.002)
    y, x = np.unravel_index(image.argmax(), image.shape)
    assert likeness(streak_at(frame(image), "linear", x + 2, y - 1), kernel) > 0.98


def test_evidence_favours_the_true_kernel_over_its_mirror_image_and_the_identity():
    def evidence(image):
        return Evidence(image, np.zeros(image.shape, bool)).of

    blurred, sharp = evidence(shot(CAMERA, HOOK)), evidence(skimage.data.coins() / 255)
    assert blurred(HOOK) > 0.1 and blurred(HOOK) > 1.2 * blurred(HOOK[::-1, ::-1])
    assert sharp(HOOK) < 0.03 and blurred(np.ones((1, 1))) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("factor", [0.5, 2, 3])
def test_a_rescaled_disk_is_the_disk_of_that_radius(factor):
    kernel = rescaled(disk(8), factor)
    assert kernel.sum() == pytest.approx(1)
    assert spread(kernel) == pytest.approx(4 * factor, rel=0.03)


def test_a_page_is_detected_as_text_and_a_photograph_is_not():
    page = skimage.data.page() / 255
    assert is_text(shot(page, HOOK))
    assert not is_text(shot(CAMERA, HOOK))


@pytest.mark.parametrize("ink", [-0.5, 0.5])
def test_the_background_is_found_under_dark_and_bright_strokes(ink):
    page = np.full((128, 128), 0.4)
    page[20:100:16, 10:120] += ink
    page[:, 30:100:20] = 0.4 + ink
    assert text_background(page) == pytest.approx(0.4)
