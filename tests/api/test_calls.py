import doctest

import numpy as np
import pytest
from commands import contents, photo, reports, run
from scipy import ndimage

import tvrestore
from tvrestore.api import calls

GIVEN = {"model": "tv2l2", "mu": 0.01, "boundary": "reflect"}


def test_the_examples_in_the_docstrings_hold():
    assert doctest.testmod(calls) == (0, 9)


def test_the_calls_print_nothing_write_nothing_and_leave_their_arguments_alone(capfd):
    image = photo() / 255
    image.flags.writeable = False
    blurred = tvrestore.blur(image, sigma=1, r=4, saltpepper=0.3)
    blurred.flags.writeable = False
    result = tvrestore.deblur(blurred, sigma=1, r=4, model="tv2l1", mu=0.2, reference=image)
    assert result.report["snr"] == pytest.approx(tvrestore.snr(result.image, image))
    assert result.report["snr"] > result.report["input_snr"] + 10
    assert not np.shares_memory(tvrestore.blur(image, sigma=0), image)
    assert (capfd.readouterr(), contents()) == (("", ""), {})


def test_the_calls_and_the_commands_agree():
    blurred = tvrestore.blur(photo("a.png"), psf="disk:2", gaussian=0.02, seed=3)
    run("blur a.png --psf disk:2 --gaussian 0.02 --seed 3 -o in.npy --depth float")
    assert np.load("in.npy") == pytest.approx(blurred, abs=1e-6)
    result = tvrestore.deblur(np.load("in.npy"), psf="disk:2", boundary="zero")
    (report,) = reports("deblur in.npy")
    assert np.load("in_restored.npy") == pytest.approx(result.image, abs=1e-6)
    assert result.report.keys() == report.keys()


@pytest.mark.parametrize(
    ("dtype", "full", "scale"), [(np.uint8, 255, 1), (">u2", 65535, 1), (bool, 1, 1), (float, 9, 9)]
)
def test_integers_are_scaled_and_floats_are_taken_as_they_are(dtype, full, scale):
    assert tvrestore.blur((full * np.eye(3)).astype(dtype), sigma=0) == pytest.approx(
        scale * np.eye(3)
    )


def test_axes_in_any_order_come_back_in_that_order():
    stack = np.random.default_rng(0).random((9, 2, 8, 7))
    blurred = tvrestore.blur(stack, axes="ZCYX", sigma=(0.5, 1, 2), boundary="periodic")
    assert blurred == pytest.approx(ndimage.gaussian_filter(stack, (0.5, 0, 1, 2), mode="wrap"))
    restored = tvrestore.deblur(blurred, axes="ZCYX", **GIVEN).image
    moved = tvrestore.deblur(np.moveaxis(blurred, 1, -1), axes="ZYXC", **GIVEN).image
    assert np.moveaxis(restored, 1, -1) == pytest.approx(moved)


@pytest.mark.parametrize("blur", [{}, {"psf": np.eye(3)}, {"psf": "auto:5"}, {"sigma": "auto"}])
def test_the_settings_of_a_report_repeat_the_run(blur):
    blurred = tvrestore.blur(photo(gray=True), gaussian=0.02, boundary="reflect")
    first = tvrestore.deblur(blurred, **blur)
    again = tvrestore.deblur(blurred, **first.report["settings"])
    assert again.image == pytest.approx(first.image, abs=1e-4)


@pytest.mark.parametrize("dtype", [bool, np.int64, np.uint8, float])
def test_a_mask_array_inpaints(dtype):
    valid = np.random.default_rng(0).random((20, 20)) < 0.7
    image = np.where(valid[..., None], [0.2, 0.4, 0.6], 5)
    result = tvrestore.deblur(image, sigma=0, mask=valid.astype(dtype), **GIVEN)
    assert result.image == pytest.approx(np.broadcast_to([0.2, 0.4, 0.6], image.shape), abs=0.01)


def test_the_callback_is_called_at_every_iteration():
    heard = []
    report = tvrestore.deblur(photo(), callback=heard.append, **GIVEN).report
    assert [progress.iteration for progress in heard] == list(range(1, report["iterations"] + 1))
    assert heard[-1].change < heard[-1].tol


@pytest.mark.parametrize(
    ("image", "settings", "cause"),
    [
        (np.ones(5), {}, "rows and columns"),
        (np.ones((0, 5)), {}, "rows and columns"),
        (np.ones((2, 2, 2, 2)), {}, "axes"),
        (np.ones((4, 4), complex), {}, "complex"),
        (np.full((4, 4), np.nan), {}, "NaN"),
        (np.ones((4, 4)), {"sgima": 1}, "Did you mean sigma"),
        (np.ones((4, 4)), {"saltpepper": 0.1}, "not a setting of deblur"),
        (np.ones((4, 4)), {"psf": [[1, -1]]}, "sums to 0"),
        (np.ones((4, 4)), {"reference": np.ones((3, 4))}, "reference is 4×3"),
    ],
)
def test_a_wrong_image_or_setting_is_a_value_error(image, settings, cause):
    with pytest.raises(ValueError, match=cause):
        tvrestore.deblur(image, **settings)


def test_snr_refuses_arrays_that_would_broadcast():
    with pytest.raises(ValueError, match="one shape"):
        tvrestore.snr(np.ones((4, 4)), np.ones((4, 1)))


@pytest.mark.parametrize(("scale", "marker"), [(1, -3.4028235e38), (1e60, 0), (1e-60, 0)])
def test_values_past_single_precision_are_refused(scale, marker):
    image = scale * np.random.default_rng(0).random((8, 8))
    image[2, 3] = marker
    with pytest.raises(ValueError, match="its largest value is"):
        tvrestore.deblur(image)


def test_a_masked_sentinel_value_is_not_rejected():
    image = np.full((8, 8), 0.5, np.float32)
    image[2, 3] = -3e38
    assert tvrestore.deblur(image, mask=image > 0).image == pytest.approx(0.5, abs=1e-3)


def test_an_overflow_is_an_error_and_no_image():
    image = np.random.default_rng(0).random((8, 8))
    with pytest.raises(ValueError, match="overflowed"):
        tvrestore.deblur(image, model="tv2kl", mu=0.01, rho=1e-20, boundary="reflect")


def test_faint_detail_on_a_large_offset_is_warned_of():
    image = 1e5 + np.random.default_rng(0).random((8, 8))
    assert "low_precision" in tvrestore.deblur(image, mu=0.01, max_iter=2).report["codes"]


def test_a_matrix_of_zeros_is_refused():
    with pytest.raises(ValueError, match="h1 is all zeros"):
        tvrestore.deblur(np.eye(3), h1=np.zeros((3, 3)), h2=np.eye(3))


def test_an_enormous_weight_leaves_the_mean():
    image = np.random.default_rng(0).random((8, 8))
    result = tvrestore.deblur(image, model="tv2l2", mu=1e14, boundary="periodic")
    assert result.image == pytest.approx(image.mean(), abs=1e-3)
