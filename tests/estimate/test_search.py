"""`psf: auto` and its kin: which blur wins, what is said of it, and what is never applied."""

import numpy as np
import pytest
import skimage.data
from photographs import CAMERA, HOOK, frame, likeness, night, shot

import tvrestore
from tvrestore.estimate.psf.blind.streaks import common_streak
from tvrestore.forward.kernels import disk, gaussian_taps, motion, outer

SCENE = CAMERA[70:260, 150:340]


def found(image, psf="auto"):
    """The kernel, the first finding and the warnings, with next to no restoring."""
    result = tvrestore.deblur(image, psf=psf, model="tv2l2", mu=0.01, tol=1, saturation="none")
    about_blur = [text for text in result.report["warnings"] if "mu " not in text]
    return np.squeeze(result.psf), "".join(result.report["findings"][:1]), " ".join(about_blur)


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (disk(5), "Out of focus, with a radius of 5.0 pixels."),
        (motion(15, 30), "Moved in a straight line, by 1"),
        (outer([gaussian_taps(2, 8)] * 2), "Soft, as from a Gaussian"),
    ],
    ids=["defocus", "motion", "softness"],
)
def test_each_kind_of_blur_is_found_and_named(kernel, words):
    estimate, finding, warnings = found(shot(SCENE, kernel))
    assert finding.startswith(words) and not warnings
    assert estimate.min() >= 0 and likeness(estimate, kernel) > 0.93


def test_a_shake_is_found_within_a_size_and_told_width_first():
    estimate, finding, _ = found(shot(SCENE, HOOK), "auto:25")
    rows, columns = estimate.shape
    assert rows < columns <= 25 and finding == f"Shaken, with a kernel of {columns}×{rows} pixels."
    assert likeness(estimate, HOOK) > 0.9


def test_a_night_is_told_by_its_lamps():
    assert likeness(found(night(HOOK)[0], "points")[0], HOOK) > 0.88


def test_the_kernel_is_traced_inside_streaks_that_are_burnt_to_white():
    image = night(HOOK, width=4)[0]
    burnt = common_streak(frame(image), 2.2)[0]
    assert likeness(burnt, HOOK) < 0.9 < likeness(found(image, "points")[0], HOOK)


def test_lamps_whose_white_is_smeared_by_noise_still_show_the_curve():
    stroke = motion(9, 30)
    image = np.random.default_rng(2).normal(night(stroke, width=2)[0], 0.01).clip(0, 1)
    report = tvrestore.deblur(np.uint8(np.rint(255 * image)), psf=stroke, max_iter=1).report
    assert report["settings"]["tone"] == "srgb"


def test_shaken_print_is_found():
    corner = np.zeros((11, 11))
    corner[5, 1:8] = corner[2:5, 7] = 0.1
    assert likeness(found(shot(skimage.data.page()[:, :270] / 255, corner))[0], corner) > 0.96


def test_highlights_cast_no_doubt_on_a_shake_that_the_scene_bears_out():
    image = shot(1.3 * CAMERA[60:316, 130:386], HOOK)
    assert (image == image.max()).mean() > 0.01
    assert tvrestore.deblur(image, psf="auto", max_iter=1).report["settings"]["doubt"] == 0


@pytest.mark.parametrize(
    ("image", "psf", "words"),
    [
        (night(HOOK)[1], "auto", "no sign of one blur"),
        (skimage.data.brick(), "auto", "no sign of one blur"),
        (skimage.data.rocket(), "auto", "no sign of one blur"),
        (SCENE, "disk:auto", "no sign of being out of focus"),
        (SCENE, "points", "no stars or streaks"),
        (np.zeros((64, 64)), "auto", "too little detail"),
        (CAMERA[:9, :200], "disk:auto", "too little detail"),
    ],
)
def test_no_blur_is_removed_where_none_shows(image, psf, words):
    estimate, _, warnings = found(image, psf)
    assert estimate.size == 1 and words in warnings


def test_a_picked_mark_that_is_no_blur_is_applied_with_a_warning():
    image = 0.5 * SCENE
    image[20:23, 150:175] = 0.9
    estimate, finding, warnings = found(image, "at:160,21")
    assert likeness(estimate, np.ones((3, 25))) > 0.8
    assert "160,21" in finding and "doubtful" in warnings


@pytest.mark.parametrize(
    ("psf", "words"), [("at:90,10", "outside the image, which is 90×60"), ("at:9,9", "no star")]
)
def test_a_pick_that_misses_is_refused(psf, words):
    with pytest.raises(tvrestore.InputError, match=words):
        tvrestore.deblur(np.random.default_rng(0).normal(0.5, 0.02, (60, 90)), psf=psf)


def test_a_report_repeats_a_blind_run():
    image = shot(SCENE[:140, :140], disk(4))
    first = tvrestore.deblur(image, psf="disk:auto")
    again = tvrestore.deblur(image, **first.report["settings"])
    assert np.abs(first.image - again.image).max() < 1e-4


def test_a_volume_is_refused_a_disk():
    with pytest.raises(ValueError, match="needs a flat image"):
        tvrestore.deblur(np.zeros((4, 40, 40)), axes="ZYX", psf="disk:auto")
