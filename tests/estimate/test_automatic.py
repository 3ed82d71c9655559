"""Automatic choices on simulations with a known truth. The photographs are scikit-image's."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import tvrestore
from tvrestore.estimate.camera.impulses import find_impulses
from tvrestore.estimate.camera.jpeg import quantisation_step
from tvrestore.imageops.sample import Sample

CAMERA = skimage.data.camera()[70:174, 190:294] / 255
COFFEE = skimage.data.coffee()[150:246, 300:396] / 255
ASTRONAUT = skimage.data.astronaut()[100:196, 160:256] / 255
TEXT = np.clip(4 * (skimage.data.page()[:, 150:] / 255 - 0.35), 0, 1)
CLIPPED = np.clip(2.2 * CAMERA - 0.3, 0, 1)


def psnr(image, truth):
    return peak_signal_noise_ratio(truth, np.clip(image, 0, 1).astype(float), data_range=1)


def eight_bit(image):
    return np.round(255 * np.clip(image, 0, 1)).astype(np.uint8)


def jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(eight_bit(image)).save(file, "JPEG", quality=quality)
    return Image.open(file)


def chosen(image, **settings):
    """Return the settings of a run that stops after one iteration."""
    return tvrestore.deblur(image, max_iter=1, refine=False, **settings).report["settings"]


def finding_codes(result):
    return [finding.code for finding in result._restoration.plan.findings]


def assert_near_the_best_weight(blurred, truth, loss, **settings):
    result = tvrestore.deblur(blurred, refine=False, **settings)
    used = result.report["settings"] | {"beta": None, "rho": None}
    others = [tvrestore.deblur(blurred, **used | {"mu": used["mu"] * f}) for f in (0.25, 0.5, 2, 4)]
    assert psnr(result.image, truth) > max(psnr(other.image, truth) for other in others) - loss
    assert psnr(result.image, truth) > psnr(blurred / 255, truth) + 1
    return result


@pytest.mark.parametrize(
    ("truth", "sigma", "noise", "model", "mask"),
    [
        (CAMERA, 1.5, {"gaussian": 0.02}, "tv2l2", None),
        (COFFEE, 1, {"gaussian": 0.05}, "tv2l2", None),
        (CAMERA, 0, {"gaussian": 0.15}, "tv2l2", None),
        (CAMERA, 1, {"saltpepper": 0.5}, "tv2l2", "impulses"),
        (CAMERA, 1, {"poisson": 60}, "tv2l2", None),
    ],
)
def test_the_noise_is_recognised_and_the_weight_is_near_the_best(truth, sigma, noise, model, mask):
    blurred = eight_bit(tvrestore.blur(truth, sigma=sigma, **noise))
    settings = assert_near_the_best_weight(blurred, truth, 0.3, sigma=sigma).report["settings"]
    assert (settings["model"], settings["mask"]) == (model, mask)
    assert settings["color"] == ("coupled" if truth.ndim == 3 else "independent")


@pytest.mark.parametrize(
    ("model", "noise"),
    [("tv1l2", {"gaussian": 0.03}), ("tv2l1", {"saltpepper": 0.2}), ("tv1kl", {"poisson": 100})],
)
def test_a_named_model_gets_a_weight_and_no_other_term(model, noise):
    blurred = eight_bit(tvrestore.blur(CAMERA, **noise))
    settings = assert_near_the_best_weight(blurred, CAMERA, 0.4, model=model).report["settings"]
    assert (settings["mask"], settings["second_order"], settings["nonnegative"]) == (None, 0, False)


@pytest.mark.parametrize("truth", [CAMERA, ASTRONAUT], ids=["gray", "colour"])
def test_jpeg_noise_is_not_amplified(truth):
    blurred = np.asarray(jpeg(tvrestore.blur(truth, sigma=1.5, gaussian=0.01), 75))
    result = assert_near_the_best_weight(blurred, truth, 0.5, sigma=1.5)
    assert "noise" in finding_codes(result)


def test_correlated_noise_is_not_amplified():
    noise = tvrestore.blur(np.random.default_rng(0).normal(0, 0.03, CAMERA.shape), sigma=0.8)
    blurred = eight_bit(tvrestore.blur(CAMERA, sigma=1.5) + noise)
    assert_near_the_best_weight(blurred, CAMERA, 0.6, sigma=1.5)


def test_the_share_of_random_valued_impulses_is_estimated():
    rng = np.random.default_rng(0)
    blurred = np.where(
        rng.random(CAMERA.shape) < 0.2, rng.random(CAMERA.shape), tvrestore.blur(CAMERA)
    )
    found, robust = (tvrestore.deblur(eight_bit(blurred), model=m) for m in ("auto", "tv2l1"))
    assert found.report["settings"]["outliers"] == pytest.approx(0.2, rel=0.2)
    assert psnr(found.image, CAMERA) > psnr(robust.image, CAMERA)


@pytest.mark.parametrize(("noise", "model"), [("saltpepper", "tv2l1"), ("gaussian", "tv2l2")])
def test_a_number_for_mu_picks_between_two_plain_models(noise, model):
    settings = chosen(tvrestore.blur(COFFEE, **{noise: 0.1}), mu=0.1)
    assert (settings["model"], settings["mask"], settings["color"]) == (model, None, "independent")


@pytest.mark.parametrize("quality", [50, 75, 90])
def test_the_quantisation_step_is_estimated_from_decoded_pixels(quality):
    file = jpeg(skimage.data.camera()[:256, :256] / 255, quality)
    table = np.reshape(file.quantization[0], (8, 8))
    found = quantisation_step(np.asarray(file)[np.newaxis] / 255, None)
    assert 255 * found == pytest.approx((table[0, 1] + table[1, 0] + table[1, 1]) / 3)


@pytest.mark.parametrize("truth", [CAMERA, TEXT, CLIPPED])
def test_an_image_that_was_never_a_jpeg_has_no_quantisation(truth):
    assert quantisation_step(eight_bit(tvrestore.blur(truth))[np.newaxis] / 255, None) is None


@pytest.mark.parametrize("truth", [TEXT, TEXT.round(), CLIPPED])
@pytest.mark.parametrize("noise", [{"sigma": 0}, {}, {"gaussian": 0.2}, {"poisson": 5}])
def test_highlights_shadows_and_text_are_not_impulses(truth, noise):
    blurred = eight_bit(tvrestore.blur(truth, boundary="reflect", **noise))
    assert chosen(blurred, mu=0.01)["model"] == "tv2l2"


@pytest.mark.parametrize("share", [0.01, 0.3, 0.8])
def test_impulses_are_masked_and_clipped_areas_are_kept(share):
    truth = np.pad(CAMERA, [(0, 0), (0, 60)], constant_values=1)
    clean = eight_bit(tvrestore.blur(truth, boundary="reflect"))[np.newaxis] / 255
    noisy = tvrestore.blur(clean[0], sigma=0, saltpepper=share)[np.newaxis]
    impulses = find_impulses(noisy)
    assert impulses.levels == (0, 1) and impulses.share == pytest.approx(share, rel=0.25)
    kept = impulses.remove(noisy)
    assert np.nanmax(np.abs(kept - clean)) < 0.05
    assert np.mean(kept[..., -40:] == 1) == pytest.approx(1 - share / 2, abs=0.1)


@pytest.mark.parametrize("noise", [{"gaussian": 0.01}, {"saltpepper": 0.4}])
@pytest.mark.parametrize("blur", [{"sigma": 2}, {"psf": "motion:11,30"}])
@pytest.mark.parametrize("boundary", ["zero", "periodic", "open"])
def test_the_boundary_is_recognised(boundary, blur, noise):
    blurred = tvrestore.blur(skimage.data.coins(), boundary=boundary, **blur, **noise)
    assert chosen(blurred, model="tv2l1", mu=0.1, **blur)["boundary"] == boundary


def test_a_reflected_boundary_is_recognised():
    blurred = tvrestore.blur(skimage.data.gravel(), sigma=2, boundary="reflect", gaussian=0.003)
    assert chosen(blurred, model="tv2l2", mu=0.01, sigma=2)["boundary"] == "reflect"


@pytest.mark.parametrize("noise", [{"gaussian": 0.02}, {"saltpepper": 0.2}, {"poisson": 100}])
def test_the_result_is_independent_of_dtype_and_scale(noise):
    blurred = eight_bit(tvrestore.blur(CAMERA[:72, :72], **noise))
    expected = tvrestore.deblur(blurred).image
    assert np.abs(tvrestore.deblur(blurred * np.uint16(257)).image - expected).max() < 1e-4
    for scale in (1e-12, 6e4):
        assert psnr(tvrestore.deblur(blurred / 255 * scale).image / scale, expected.clip(0, 1)) > 50


def test_noise_free_input_is_sharpened_further_than_noisy():
    clean, noisy = (tvrestore.blur(CAMERA, sigma=1.5, gaussian=nu) for nu in (0, 0.01))
    scores = [psnr(tvrestore.deblur(b, sigma=1.5).image, CAMERA) for b in (clean, noisy)]
    assert scores[0] > scores[1] + 1


def test_a_tiny_weight_converges_in_single_precision():
    blur = {"psf": "disk:3.5", "boundary": "reflect"}
    blurred = tvrestore.blur(ASTRONAUT, **blur)
    result = tvrestore.deblur(blurred, mu=1e-6, color="coupled", **blur)
    assert result.report["converged"] and psnr(result.image, ASTRONAUT) > 40


def test_no_blur_and_a_mask_is_inpainting():
    ramp = np.add.outer(np.linspace(0.1, 0.5, 40), np.linspace(0, 0.4, 50))
    valid = np.ones(ramp.shape, bool)
    valid[10:16, 5:45] = False
    result = tvrestore.deblur(np.where(valid, ramp, 1), sigma=0, mask=valid)
    assert np.abs(result.image - ramp).max() < 0.02


def test_an_assumed_sigma_is_reported():
    assert "blur_assumed" in finding_codes(tvrestore.deblur(CAMERA, mu=0.01))
    assert "blur_assumed" not in finding_codes(tvrestore.deblur(CAMERA, mu=0.01, sigma=1))


def test_channel_coupling_improves_a_spectral_cube():
    materials = np.random.default_rng(0).random((3, 12)).cumsum(axis=1) / 12
    cube = COFFEE[::2, ::2] @ materials
    blurred = tvrestore.blur(cube, gaussian=0.05)
    coupled, independent = (tvrestore.deblur(blurred, color=c).image for c in (None, "independent"))
    assert tvrestore.snr(coupled, cube) > tvrestore.snr(independent, cube) + 1


def test_a_sparse_scene_stays_nonnegative():
    stars = np.pad(CAMERA[:24, :24], 36)
    result = tvrestore.deblur(tvrestore.blur(stars, sigma=2, gaussian=0.02), sigma=2)
    assert result.report["settings"]["background"] == 0 == result.image.min()


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_sample_includes_the_only_corner_that_is_not_blank(blank):
    frame = np.full((1, 1500, 1300), blank, np.float32)
    frame[0, -20:, -20:] = CAMERA[:20, :20]
    sample = Sample.of(frame, (4, 4))
    assert sample.values.size < frame.size / 10
    assert np.nansum(sample.values) == pytest.approx(CAMERA[:20, :20].sum())


@pytest.mark.parametrize("value", [0, 0.3, -2e5])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9, 3), (2, 2), (24, 20), (20, 24, 5)])
def test_a_constant_image_stays_as_it_is(shape, value):
    result = tvrestore.deblur(np.full(shape, value, float))
    assert result.report["converged"]
    np.testing.assert_allclose(result.image, value, rtol=1e-3)


def test_an_image_of_only_nan_is_refused():
    with pytest.raises(ValueError, match="every sample is NaN"):
        tvrestore.deblur(np.full((8, 8), np.nan))


def test_gray_that_is_stored_as_colour_is_restored_as_well_as_gray():
    blurred = eight_bit(tvrestore.blur(CAMERA, psf="disk:2", boundary="reflect", gaussian=0.03))
    gray, colour = (
        tvrestore.deblur(image, psf="disk:2", refine=False).image
        for image in (blurred, np.dstack([blurred] * 3))
    )
    assert psnr(colour[..., 1], CAMERA) > psnr(gray, CAMERA) - 0.3
