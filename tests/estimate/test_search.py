"""Blind estimation end to end: the kernel, its kind and its diagnostics."""

import numpy as np
import pytest
import skimage.data
from photographs import CAMERA, HOOK, frame, likeness, night, shot
from skies import star_field

import tvrestore
from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf.blind import search
from tvrestore.estimate.psf.blind.streaks import common_streak
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.forward.kernels import disk, extent, gaussian_taps, motion, outer

SCENE = CAMERA[70:260, 150:340]


def found(image, psf="auto", **blur):
    """Return the kernel, the plan and the warnings' codes, with almost no iterations."""
    quick = {"model": "tv2l2", "mu": 0.01, "tol": 1, "saturation": "none"}
    result = tvrestore.deblur(image, **(blur or {"psf": psf}), **quick)
    return np.squeeze(result.psf), result._restoration.plan, result.report["codes"]


@pytest.mark.parametrize(
    ("kernel", "kind", "values"),
    [
        (disk(5), "defocus", {"radius": 5}),
        (motion(15, 30), "motion", {"length": 15, "degrees": 30}),
        (outer([gaussian_taps(2, 8)] * 2), "soft", {"sigma": 2}),
    ],
    ids=["defocus", "motion", "soft"],
)
def test_each_parametric_blur_is_found_and_named(kernel, kind, values):
    estimate, plan, codes = found(shot(SCENE, kernel))
    assert (plan.blur_kind, plan.findings[0].code) == (kind, f"blur_{kind}")
    assert plan.findings[0].values == pytest.approx(values, rel=0.15)
    assert "psf_uncertain" not in codes
    assert estimate.min() >= 0 and likeness(estimate, kernel) > 0.93


@pytest.mark.parametrize(
    ("image", "blur", "kind"),
    [
        (SCENE, {"psf": None}, "given"),
        (SCENE, {"sigma": 1}, "given"),
        (SCENE, {"psf": "disk:2"}, "given"),
        (shot(SCENE, outer([gaussian_taps(2, 8)] * 2)), {"sigma": "auto"}, "soft"),
        (np.random.default_rng(0).random((64, 64)).cumsum(0), {"sigma": "auto"}, "none"),
        (np.zeros((64, 64)), {"sigma": "auto"}, "unknown"),
        (star_field(3)[0], {"sigma": "auto"}, "soft"),
        (star_field(3)[0], {"psf": "auto"}, "stars"),
    ],
)
def test_the_kind_of_blur_is_recorded(image, blur, kind):
    assert found(image, **blur)[1].blur_kind == kind


def test_a_shake_is_found_within_the_size_limit():
    estimate, plan, _ = found(shot(SCENE, HOOK), "auto:25")
    rows, columns = estimate.shape
    assert rows < columns <= 25 and plan.blur_kind == "shake"
    size = {"width": extent(estimate, 1), "height": extent(estimate, 0)}  # as in the report
    assert plan.findings[0] == Diagnostic("blur_shake", **size)
    assert likeness(estimate, HOOK) > 0.9


def test_the_kernel_of_a_night_scene_is_found_from_its_streaks():
    estimate, plan, _ = found(night(HOOK)[0], "points")
    assert (plan.blur_kind, plan.findings[0].code) == ("shake", "blur_shake_streaks")
    assert likeness(estimate, HOOK) > 0.88


def test_the_kernel_is_recovered_inside_clipped_streaks():
    image = night(HOOK, width=4)[0]
    clipped = common_streak(frame(image), 2.2)[0]
    assert likeness(clipped, HOOK) < 0.9 < likeness(found(image, "points")[0], HOOK)


def test_the_tone_curve_is_found_despite_noise_on_clipped_highlights():
    stroke = motion(9, 30)
    image = np.random.default_rng(2).normal(night(stroke, width=2)[0], 0.01).clip(0, 1)
    report = tvrestore.deblur(np.uint8(np.rint(255 * image)), psf=stroke, max_iter=1).report
    assert report["settings"]["tone"] == "srgb"


def test_the_kernel_of_shaken_text_is_found():
    corner = np.zeros((11, 11))
    corner[5, 1:8] = corner[2:5, 7] = 0.1
    assert likeness(found(shot(skimage.data.page()[:, :270] / 255, corner))[0], corner) > 0.96


def test_strong_evidence_gives_little_psf_error_despite_highlights():
    image = shot(1.3 * CAMERA[60:316, 130:386], HOOK)
    assert (image == image.max()).mean() > 0.01
    assert tvrestore.deblur(image, psf="auto", max_iter=1).report["settings"]["psf_error"] < 0.1


@pytest.mark.parametrize(
    ("image", "psf", "kind", "code"),
    [
        (night(HOOK)[1], "auto", "none", None),
        (skimage.data.brick(), "auto", "none", None),
        (skimage.data.rocket(), "auto", "none", None),
        (SCENE, "disk:auto", "none", None),
        (shot(SCENE, motion(41, 0)), "disk:auto", "unknown", "no_defocus_found"),
        (
            shot(np.tile(np.linspace(0.2, 0.8, 120), (120, 1)), disk(6), noise=0),
            "points",
            "unknown",
            "no_points_found",
        ),
        (np.zeros((64, 64)), "auto", "unknown", "too_little_detail"),
        (CAMERA[:9, :200], "disk:auto", "unknown", "too_little_detail"),
    ],
)
def test_no_blur_is_removed_where_none_is_found(image, psf, kind, code):
    estimate, plan, codes = found(image, psf)
    assert (estimate.size, plan.blur_kind) == (1, kind)
    assert code in codes if code else not {"blur_unknown", "psf_uncertain"} & set(codes)


def test_a_picked_streak_that_is_not_the_blur_is_applied_with_a_warning():
    image = 0.5 * SCENE
    image[20:23, 150:175] = 0.9
    estimate, plan, codes = found(image, "at:160,21")
    assert likeness(estimate, np.ones((3, 25))) > 0.8
    assert (plan.blur_kind, plan.findings[0].code) == ("shake", "blur_picked")
    assert "psf_uncertain" in codes


def test_a_picked_bokeh_disk_is_defocus():
    scene = np.full((160, 200), 0.05)
    scene[80, 100] = 0.5 / disk(18).max()
    assert found(shot(scene, disk(18), noise=0.002), "at:82,62")[1].blur_kind == "defocus"


@pytest.mark.parametrize(
    ("psf", "words"),
    [("at:90,10", "outside the image, which is 90×60"), ("at:9,9", "no isolated star")],
)
def test_a_pick_that_misses_is_refused(psf, words):
    with pytest.raises(tvrestore.InputError, match=words):
        tvrestore.deblur(np.random.default_rng(0).normal(0.5, 0.02, (60, 90)), psf=psf)


@pytest.mark.parametrize(
    ("blur", "code"),
    [
        ({"sigma": 8}, "sigma_mismatch"),
        ({"psf": "motion:15,100"}, "psf_mismatch"),
        ({"sigma": 120}, "psf_too_wide"),
    ],
)
def test_a_given_blur_that_does_not_fit_draws_a_warning(blur, code):
    assert code in found(shot(SCENE, motion(15, 10), noise=0.01), **blur)[2]


def test_a_report_repeats_a_blind_run():
    image = shot(SCENE[:140, :140], disk(4))
    first = tvrestore.deblur(image, psf="disk:auto")
    again = tvrestore.deblur(image, **first.report["settings"])
    assert np.abs(first.image - again.image).max() < 1e-4


def test_defocus_estimation_refuses_a_volume():
    with pytest.raises(ValueError, match="needs a 2-D image"):
        tvrestore.deblur(np.zeros((4, 40, 40)), axes="ZYX", psf="disk:auto")


def test_a_kernel_as_narrow_as_a_lens_is_not_applied_to_a_sharp_picture(monkeypatch):
    kernel = np.outer([0.1, 0.8, 0.1], [0.1, 0.8, 0.1])
    certain = PsfEstimate(kernel, "shake", None, confidence=10.0)
    monkeypatch.setattr(search._Search, "best_of", lambda *_: certain)
    image = skimage.data.camera()[60:260, 130:330]
    result = tvrestore.deblur(image, psf="auto")
    assert result.report["blur"]["kind"] == "none"
    assert np.array_equal(np.rint(255 * result.image), image)
