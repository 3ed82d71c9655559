"""The learned stage, on simulations whose truth is known.

The photographs are scikit-image's camera, by Lav Varshney (CC0), astronaut, by NASA (public
domain), and page. The network was trained on none of them.
"""

from functools import cache
from importlib import resources

import numpy as np
import pytest
import skimage.data
import tifffile
from commands import photo, refusal, reports
from skimage.metrics import peak_signal_noise_ratio

import tvrestore
from tvrestore.diagnostic import Diagnostic

CAMERA = skimage.data.camera()[70:160, 190:293] / 255
FACE = skimage.data.astronaut()[90:165, 180:262] / 255
PAGE = skimage.data.page()[40:130, 150:260] / 255
SHAKE = {"psf": "motion:9,30", "boundary": "open"}
NAMED = {"model": "tv2l2", "mu": 0.002, "max_iter": 30, "second_order": 0.3}


def psnr(image, truth):
    top, left = np.subtract(truth.shape[:2], image.shape[:2]) // 2
    truth = truth[top : top + image.shape[0], left : left + image.shape[1]]
    return peak_signal_noise_ratio(truth, np.clip(image, 0, 1).astype(float), data_range=1)


def gain(blurred, truth, **settings):
    plain, refined = (tvrestore.deblur(blurred, **settings | {"refine": r}) for r in (False, True))
    return psnr(refined.image, truth) - psnr(plain.image, truth)


def is_refined(image, **settings):
    return tvrestore.deblur(image, max_iter=1, boundary="periodic", **settings).report["settings"][
        "refine"
    ]


@cache
def automatic():
    blurred = tvrestore.blur(CAMERA, gaussian=0.03, **SHAKE)
    return blurred, tvrestore.deblur(blurred, **SHAKE)


def test_an_automatic_run_refines_a_photograph_and_improves_it():
    blurred, result = automatic()
    used = result.report["settings"]
    assert (used["refine"], result.report["sources"]["refine"]) == (True, "auto")
    assert Diagnostic("refined") in result._restoration.plan.findings
    assert gain(blurred, CAMERA, **used) > 0.2


def test_the_report_repeats_the_run():
    blurred, result = automatic()
    again = tvrestore.deblur(blurred, **result.report["settings"])
    assert np.allclose(again.image, result.image, atol=1e-4)


@pytest.mark.parametrize("factor", [1 / 1.5, 1.5])
def test_refinement_beats_plain_tv_with_a_wrong_noise_level(factor):
    blurred, result = automatic()
    used = result.report["settings"]
    wrong = {"noise": factor * np.ravel(used["noise"])[0], "mu": factor**2 * used["mu"]}
    refined = tvrestore.deblur(blurred, **used | wrong)
    plain = tvrestore.deblur(blurred, **used | wrong | {"refine": False})
    assert psnr(refined.image, CAMERA) > psnr(plain.image, CAMERA)


def test_smooth_affects_the_refined_result():
    blurred, result = automatic()
    images = (
        tvrestore.deblur(blurred, **result.report["settings"] | {"smooth": factor}).image
        for factor in (0.5, 1, 2)
    )
    crisp, usual, smooth = (np.abs(np.diff(image)).mean() for image in images)
    assert crisp > 1.03 * usual > 1.03**2 * smooth


@pytest.mark.parametrize(
    ("truth", "blur"),
    [
        (FACE, SHAKE | {"tone": "srgb"}),
        (FACE, {"sigma": 1, "cross_channel": "paper", "boundary": "periodic"}),
        (CAMERA, {"sigma": 1.5, "boundary": "zero"}),
        (CAMERA, SHAKE | {"boundary": "reflect"}),
        (PAGE, SHAKE),
    ],
    ids=["tone", "mixing", "zero", "reflect", "text"],
)
def test_refinement_improves_every_kind_of_blur(truth, blur):
    blurred = tvrestore.blur(truth, gaussian=0.03, **blur)
    assert gain(blurred, truth, color="coupled" if truth.ndim == 3 else None, **blur, **NAMED) > 0


def test_masked_values_do_not_affect_the_result():
    blurred, _ = automatic()
    mask = np.ones(blurred.shape, bool)
    mask[30:36, 40:50] = False
    first, second = (
        tvrestore.deblur(np.where(mask, blurred, value), mask=mask, refine=True, **SHAKE, **NAMED)
        for value in (0, 1)
    )
    assert np.array_equal(first.image, second.image)


@pytest.mark.parametrize("scale", [1e-4, 255])
def test_the_unit_of_floats_does_not_matter(scale):
    blurred, _ = automatic()
    usual, scaled = (
        tvrestore.deblur(s * blurred, refine=True, **SHAKE, **NAMED | {"mu": 0.002 * s}).image / s
        for s in (1, scale)
    )
    assert psnr(scaled, np.clip(usual, 0, 1)) > 50


def test_refinement_is_off_except_in_an_automatic_run_on_a_photograph():
    blurred = tvrestore.blur(CAMERA[:40, :40], gaussian=0.03, boundary="periodic")
    assert is_refined(blurred)
    assert not is_refined(blurred, refine=False)
    assert not is_refined(blurred, model="tv2l2")
    assert not is_refined(blurred, mu=0.002)
    assert not is_refined(np.stack([blurred[:8, :8]] * 5), axes="ZYX")
    assert not is_refined(tvrestore.blur(CAMERA[:40, :40], saltpepper=0.2))
    tifffile.imwrite("cells.ome.tif", blurred.astype(np.float32), metadata={"PhysicalSizeX": 0.1})
    assert not is_refined("cells.ome.tif")


@pytest.mark.parametrize(
    ("shape", "axes"), [((1, 1), "YX"), ((3, 70), "YX"), ((2, 9, 11), "CYX"), ((4, 9, 11), "ZYX")]
)
def test_forced_refinement_keeps_a_constant_frame_of_any_shape(shape, axes):
    result = tvrestore.deblur(
        np.full(shape, 0.4), axes=axes, boundary="reflect", refine=True, **NAMED
    )
    assert result.report["settings"]["refine"] and np.allclose(result.image, 0.4, atol=1e-3)


def test_the_flags_and_the_refusal_of_matrices():
    photo("in.png", rows=40, columns=40, gray=True)
    (plain,) = reports("deblur in.png --no-refine")
    (asked,) = reports("deblur in.png --model tv2l2 --mu 0.001 --refine -o asked.png")
    assert (plain["settings"]["refine"], asked["settings"]["refine"]) == (False, True)
    np.save("h.npy", np.eye(40))
    line = "deblur in.png --h1 h.npy --h2 h.npy --refine -o h.png"
    assert "drop --refine" in refusal(line, status=2)


def test_the_weights_stay_under_a_megabyte():
    weights = resources.files("tvrestore.learned") / "weights.npz"
    assert len(weights.read_bytes()) < 1e6
