"""Automatic choices on inputs that are unlike a photograph."""

import numpy as np
import pytest
from scipy import ndimage

import tvrestore

SCENE = np.kron(np.random.default_rng(0).uniform(0.1, 0.8, (6, 6)), np.ones((8, 8)))
BLURRED = ndimage.gaussian_filter(SCENE, 1.5)
SHOT = np.random.default_rng(0).normal(BLURRED, 0.01)


def test_every_time_point_keeps_its_own_background():
    beads, backgrounds = np.zeros((48, 48)), [100, 600, 1000]
    beads[10::14, 10::14] = 2e4
    light = ndimage.gaussian_filter(beads, 1.5) + np.reshape(backgrounds, (3, 1, 1))
    series = np.random.default_rng(0).poisson(light).astype(float)
    result = tvrestore.deblur(series, axes="TYX", sigma=1.5, max_iter=60, refine=False)
    assert result.report["settings"]["background"] != "none"
    assert np.median(result.image, axis=(1, 2)) == pytest.approx(backgrounds, rel=0.1)


def test_a_dropped_frame_does_not_choose_the_weight():
    alone, series = (
        tvrestore.deblur(np.stack(frames), axes="TYX", sigma=1.5, max_iter=1, refine=False)
        for frames in ([SHOT], [SHOT, 0 * SHOT, SHOT])
    )
    assert series.report["settings"]["mu"] == alone.report["settings"]["mu"]


@pytest.mark.parametrize(
    ("offset", "given", "expected"),
    [
        (0, {"background": 0.9}, {"background_too_high"}),
        (-1, {"nonnegative": True}, {"mostly_negative"}),
        (0, {"background": 0.1}, set()),
    ],
)
def test_a_lower_bound_above_the_image_draws_a_warning(offset, given, expected):
    quick = {"sigma": 1.5, "model": "tv2l2", "mu": 1e-3, "max_iter": 1}
    codes = tvrestore.deblur(SHOT + offset, **quick, **given).report["codes"]
    assert {"background_too_high", "mostly_negative"} & set(codes) == expected


def test_a_single_row_is_restored_as_a_profile():
    row = np.random.default_rng(0).normal(ndimage.gaussian_filter(SCENE[:1], 1.5), 0.002)
    result = tvrestore.deblur(row, sigma=1.5)
    assert result.report["codes"] == []
    assert np.std(result.image - SCENE[:1]) < 0.7 * np.std(row - SCENE[:1])


def test_values_that_overflow_when_linearised_are_refused():
    with pytest.raises(tvrestore.InputError, match="--tone linear"):
        tvrestore.deblur(6e4 * SHOT, sigma=1.5, tone=10)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_photon_noise_is_handled_alike_at_any_scale(scale):
    counts = np.random.default_rng(0).poisson(500 * BLURRED).astype(float)
    usual, scaled = (
        tvrestore.deblur(s * counts, sigma=1.5, noise=(3 * s, s), refine=True).image / s
        for s in (1, scale)
    )
    assert np.abs(scaled - usual).mean() < 1
