"""What the estimators read from simulated blurs of scikit-image's photographs."""

import numpy as np
import pytest
import skimage.data
from photographs import CAMERA, HOOK, frame, likeness, night, shot

import tvrestore
from tvrestore.estimate.psf.blind.evidence import Evidence
from tvrestore.estimate.psf.blind.parametric import defocus, straight_stroke
from tvrestore.estimate.psf.blind.streaks import common_streak, streak_at
from tvrestore.estimate.psf.blind.support import is_torn, rescaled, spread
from tvrestore.estimate.psf.blind.text import is_print, paper_of
from tvrestore.estimate.psf.blind.width import estimate_width
from tvrestore.forward.kernels import disk, motion


@pytest.mark.parametrize("noise", [{"gaussian": 0.01}, {"saltpepper": 0.3}])
@pytest.mark.parametrize("sigma", [1.2, 2, 4])
def test_a_gaussian_width_is_measured(sigma, noise):
    blurred = tvrestore.blur(CAMERA, sigma=sigma, boundary="open", **noise)
    report = tvrestore.deblur(blurred, sigma="auto", mu=0.1, max_iter=1).report
    assert report["settings"]["sigma"] == pytest.approx(sigma, rel=0.2)
    assert report["sources"]["sigma"] == "auto"


@pytest.mark.parametrize("image", [np.zeros((64, 64)), CAMERA[:9, :200]], ids=["blank", "thin"])
def test_too_little_detail_gives_no_width(image):
    width = estimate_width(frame(image))
    assert (width.trusted, width.value) == (False, 0)


@pytest.mark.parametrize("radius", [3, 6.5, 14])
def test_a_disk_is_measured_by_its_rings(radius):
    found = defocus(shot(CAMERA, disk(radius)))
    assert found.radius == pytest.approx(radius, rel=0.02) and found.lead > 1.5


def test_a_sharp_photograph_has_no_rings():
    assert defocus(CAMERA).lead < 1


@pytest.mark.parametrize("stroke", [(9, 0), (15, 30), (40, 110)])
def test_a_stroke_is_measured_as_motion_takes_it(stroke):
    length, degrees = straight_stroke(shot(CAMERA, motion(*stroke)))
    assert length == pytest.approx(stroke[0], abs=0.6)
    assert (degrees - stroke[1] + 90) % 180 == pytest.approx(90, abs=2)


def test_streaks_of_light_draw_the_kernel():
    image, _ = night(HOOK)
    kernel, count = common_streak(frame(image), "srgb")
    assert count >= 4 and likeness(kernel, HOOK) > 0.85 > likeness(kernel, HOOK[::-1, ::-1])


@pytest.mark.parametrize("kernel", [HOOK, disk(12)], ids=["streak", "disk"])
def test_one_mark_is_cut_out_whole(kernel):
    scene = np.full((120, 160), 0.05)
    scene[50, 100] = 0.5 / kernel.max()
    image = shot(scene, kernel, noise=0.002)
    y, x = np.unravel_index(image.argmax(), image.shape)
    assert likeness(streak_at(frame(image), "linear", x + 2, y - 1), kernel) > 0.98


def test_evidence_tells_a_kernel_from_its_mirror_image_and_from_no_blur():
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


def test_a_kernel_in_distant_parts_is_torn_and_a_stroke_is_not():
    stroke = np.eye(61)
    ends = stroke * (np.abs(np.arange(61) - 30) > 22)
    assert is_torn(ends) and not is_torn(stroke) and not is_torn(np.ones((1, 1)))


def test_a_page_is_print_and_a_photograph_is_not():
    page = skimage.data.page() / 255
    assert is_print(shot(page, HOOK))
    assert not is_print(shot(CAMERA, HOOK))


@pytest.mark.parametrize("ink", [-0.5, 0.5])
def test_the_paper_is_found_under_dark_marks_and_bright_ones(ink):
    page = np.full((128, 128), 0.4)
    page[20:100:16, 10:120] += ink
    page[:, 30:100:20] = 0.4 + ink
    assert paper_of(page) == pytest.approx(0.4)
