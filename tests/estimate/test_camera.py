"""Camera models, simulated with SciPy. The photograph is scikit-image's camera (CC0)."""

import numpy as np
import pytest
import scipy.signal
import skimage.data
from commands import reports
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import ndimage

import tvrestore
from tvrestore.estimate.plan import make_plan
from tvrestore.estimate.survey import FileInfo, survey_frame
from tvrestore.io import default_layer, load_arrays
from tvrestore.settings import Layer, resolve

SCENE = skimage.data.camera()[90:194, 190:294] / 255
DISK = 1.0 * (np.hypot(*np.mgrid[-4:5, -4:5]) < 4.1)
SHAKE = np.eye(9) + np.eye(9, k=1) * (np.arange(9) > 4)
INNER = np.s_[4:-4, 4:-4]


def to_light(stored):
    return np.where(stored < 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)


def to_stored(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light.clip(0) ** (1 / 2.4) - 0.055)


def blurred(light, psf):
    return scipy.signal.convolve(light, psf / psf.sum(), "valid")


def stored(values, noise=0.004, peak=255):
    noisy = np.where(values < 1, np.random.default_rng(0).normal(values, noise), 1)
    return np.rint(peak * noisy.clip(0, 1)).astype(np.uint8 if peak == 255 else np.uint16)


def gain(restored, before, truth, counted=...):
    errors = [np.mean((a.clip(0, 1) - truth.clip(0, 1))[counted] ** 2) for a in (before, restored)]
    return 10 * np.log10(errors[0] / errors[1])


def with_highlights(light):
    light = light.copy()
    light[20:23, 70:73] = light[70:73, 30:33] = 30
    return light


@pytest.mark.parametrize("psf", [DISK, SHAKE], ids=["disk", "shake"])
@pytest.mark.parametrize("tone", ["linear", "srgb"])
def test_the_tone_curve_is_estimated(tone, psf):
    shot = blurred(SCENE, psf) if tone == "linear" else to_stored(blurred(to_light(SCENE), psf))
    report = tvrestore.deblur(stored(shot), psf=psf, max_iter=1, refine=False).report
    assert (report["settings"]["tone"], report["settings"]["psf_error"]) == (tone, 0)


def test_blur_with_a_tone_curve_acts_on_linear_light():
    made = tvrestore.blur(SCENE, psf=DISK, tone="srgb", boundary="open")
    assert made == pytest.approx(to_stored(blurred(to_light(SCENE), DISK)), abs=1e-5)


def test_saturated_highlights_are_restored_and_the_report_repeats_the_run():
    light = with_highlights(0.15 * to_light(SCENE))
    shot = stored(to_stored(blurred(light, SHAKE)))
    result = tvrestore.deblur(shot, psf=SHAKE)
    assert gain(result.image, shot / 255, to_stored(light)[INNER]) > 8
    assert result.report["codes"] == []
    assert np.array_equal(tvrestore.deblur(shot, **result.report["settings"]).image, result.image)


def test_psf_error_is_detected_and_improves_the_result():
    light = with_highlights(0.15 * to_light(SCENE))
    shot, truth = stored(to_stored(blurred(light, SHAKE))), to_stored(light)[INNER]
    wrong = {"psf": ndimage.gaussian_filter(SHAKE, 1.3), "tone": "srgb", "refine": False}
    robust, exact = (
        tvrestore.deblur(shot, psf_error=d, safeguard=False, **wrong) for d in ("auto", 0)
    )
    assert robust.report["settings"]["psf_error"] > 0
    assert gain(robust.image, exact.image, truth) > 0.5


def night_scene():
    """Return an sRGB night image with under 2% of saturated highlights, and its sharp scene."""
    light = with_highlights(0.15 * to_light(skimage.data.camera()[60:220, 160:320] / 255))
    noisy = np.random.default_rng(0).normal(to_stored(blurred(light, SHAKE)).clip(0, 1), 0.01)
    return np.rint(255 * noisy.clip(0, 1)).astype(np.uint8), to_stored(light)[INNER]


def test_highlights_reveal_the_tone_curve_despite_psf_error():
    shot, truth = night_scene()
    result = tvrestore.deblur(shot, psf=np.eye(9), refine=False)
    assert result.report["settings"]["tone"] == "srgb"
    assert gain(result.image, shot / 255, truth) > 6


def test_highlights_give_an_exact_psf_no_error():
    report = tvrestore.deblur(night_scene()[0], psf=SHAKE, max_iter=1, refine=False).report
    assert (report["settings"]["tone"], report["settings"]["psf_error"]) == ("srgb", 0)


def test_a_psf_with_a_false_ghost_does_no_harm_at_night_and_draws_a_warning():
    shot, truth = night_scene()
    result = tvrestore.deblur(shot, psf=SHAKE + 0.5 * SHAKE[::-1], refine=False)
    assert gain(result.image, shot / 255, truth) > 0
    assert "partly_restored" in result.report["codes"]


def test_an_exact_psf_has_no_error_on_a_noise_free_image():
    scene = skimage.data.astronaut()[:200, 100:300, 1] / 255
    shot = tvrestore.blur(scene, psf=SHAKE, boundary="open", saltpepper=0.1)
    report = tvrestore.deblur(stored(shot, noise=0), psf=SHAKE, max_iter=1).report
    assert report["settings"]["psf_error"] == 0


def test_a_12_bit_saturation_level_is_detected():
    shot = stored(blurred(with_highlights(0.5 * SCENE), DISK), peak=4095)
    result = tvrestore.deblur(shot, psf=DISK, refine=False)
    assert result.report["settings"]["saturation"] == 4095
    assert gain(result.image * 16, shot / 4095, with_highlights(0.5 * SCENE)[INNER]) > 6


@pytest.mark.parametrize("share", [0.002, 0.5])
def test_sparse_and_dense_outliers_are_rejected(share):
    rng, clean = np.random.default_rng(1), stored(blurred(0.5 * SCENE, DISK))
    hit = rng.random(clean.shape) < share
    shot = np.where(hit, rng.integers(0 if share > 0.1 else 180, 255, clean.shape, np.uint8), clean)
    result = tvrestore.deblur(shot, psf=DISK, refine=False)
    assert result.report["settings"]["outliers"] == pytest.approx(hit.mean(), rel=0.35)
    assert gain(result.image, clean / 255, 0.5 * SCENE[INNER]) > 3


def test_dense_outliers_are_detected_at_the_edges_of_sample_crops():
    rng, clean = np.random.default_rng(0), stored(blurred(skimage.data.moon()[:340] / 255, DISK))
    shot = np.where(
        rng.random(clean.shape) < 0.5, rng.integers(1, 255, clean.shape, np.uint8), clean
    )
    assert tvrestore.deblur(shot, psf=DISK, max_iter=1).report["settings"]["noise"][0] < 0.006


def test_dense_outliers_are_not_taken_for_stars():
    sharp, rng = skimage.data.camera()[100:400, 100:400], np.random.default_rng(2)
    clean = tvrestore.blur(sharp, sigma=3, boundary="open")
    frame = np.where(rng.random(clean.shape) < 0.5, rng.random(clean.shape), clean)[np.newaxis]
    survey = survey_frame(frame, FileInfo(), resolve("deblur", default_layer()))
    assert survey.noise.has_dense_outliers and survey.stars is None


def test_a_border_of_zeros_is_masked():
    shot = stored(blurred(0.2 + 0.7 * SCENE, DISK))
    shot[:9] = shot[:, -6:] = 0
    result = tvrestore.deblur(shot, psf=DISK, refine=False)
    assert not result.image[shot == 0].any()
    assert gain(result.image, shot / 255, 0.2 + 0.7 * SCENE[INNER], shot > 0) > 4


def test_the_noise_is_at_least_the_quantisation_noise():
    ramp = np.add.outer(np.linspace(0.2, 0.3, 56), np.linspace(0, 0.2, 56))
    ramp[15:30, 20:40] += 0.3
    shot = stored(ndimage.gaussian_filter(ramp, 1.3), noise=0)[INNER]
    result = tvrestore.deblur(shot, sigma=1.3, refine=False)
    assert result.report["settings"]["noise"][0] > 0.99 / 255 / 12**0.5
    assert gain(result.image, shot / 255, ramp[INNER]) > 2.5


def test_upsampled_noise_is_not_taken_for_detail():
    small = SCENE[20:68, 20:68]
    noisy = np.random.default_rng(0).normal(ndimage.gaussian_filter(small, 1), 0.02)
    shot, truth = (ndimage.zoom(a, 3, mode="reflect", grid_mode=True) for a in (noisy, small))
    assert gain(tvrestore.deblur(shot, sigma=3, refine=False).image, shot, truth) > 0.5


@pytest.mark.parametrize(
    ("named", "codes"),
    [
        ({"sigma": 8}, ["sigma_mismatch"]),
        ({"psf": "motion:15,100"}, ["psf_mismatch"]),
        ({"sigma": 90}, ["psf_too_wide"]),
        ({"psf": "motion:15,10"}, []),
    ],
)
def test_a_blur_that_does_not_fit_draws_a_warning(named, codes):
    sharp = skimage.data.camera()[60:220, 170:330]
    shot = stored(tvrestore.blur(sharp, psf="motion:15,10", boundary="open"), noise=0.01)
    report = tvrestore.deblur(shot, max_iter=1, refine=False, **named).report
    assert [code for code in report["codes"] if code.startswith(("psf_", "sigma_"))] == codes


@pytest.mark.parametrize(("mu", "warns"), [(1e-8, True), (1e-3, False), (100, True)])
def test_an_unsuitable_mu_draws_a_warning(mu, warns):
    shot = stored(blurred(SCENE, DISK), noise=0.01)
    report = tvrestore.deblur(shot, psf=DISK, model="tv2l2", mu=mu, max_iter=1).report
    assert ("mu_unsuitable" in report["codes"]) == warns


@pytest.mark.parametrize("level", [0.6, 1.5])
def test_clipping_draws_a_warning_under_a_named_model(level):
    shot = stored(blurred(level * SCENE, DISK))
    report = tvrestore.deblur(shot, psf=DISK, model="tv2l2", mu=1e-3, max_iter=1).report
    assert ("saturation_ignored" in report["codes"]) == (level > 1)


def test_the_noise_is_reported_in_counts():
    shot = stored(ndimage.gaussian_filter(0.2 + 0.6 * SCENE, 2), noise=0.01, peak=65535)
    settings = resolve("deblur", default_layer(), Layer.parse("flag", {"sigma": 2}))
    survey = survey_frame(shot[np.newaxis] / 65535, FileInfo(peak=65535), settings)
    plan = make_plan(settings, load_arrays(settings), survey, lambda _: None)
    (noise,) = (finding for finding in plan.findings if finding.code == "noise_white")
    assert noise.values["sigma"] == pytest.approx(0.01 * 65535, rel=0.2)


def test_peaks_that_the_output_cannot_hold_draw_a_warning():
    beads = np.zeros((64, 64))
    beads[12::20, 12::20] = 9e5
    shot = np.random.default_rng(0).poisson(ndimage.gaussian_filter(beads, 2) + 100)
    np.save("a.npy", shot.astype(np.uint16))
    (report,) = reports("deblur a.npy --sigma 2 --depth 16 -o b.tif")
    assert "result_clipped" in report["codes"]


def test_smooth_changes_the_weight_and_nothing_else():
    shot = stored(blurred(SCENE, DISK)[:48, :48], noise=0.02)
    usual, smoother = (tvrestore.deblur(shot, psf=DISK, smooth=f) for f in (1, 8))
    changed = {
        k for k, v in usual.report["settings"].items() if smoother.report["settings"][k] != v
    }
    assert changed <= {"smooth", "beta", "rho", "tol"}
    assert np.abs(np.diff(smoother.image)).sum() < 0.9 * np.abs(np.diff(usual.image)).sum()


@settings(derandomize=True, deadline=None, max_examples=12)
@example(
    curved=True,
    exposure=1.0,
    offset=0,
    noise=0.0,
    photons=None,
    outliers=0.002,
    peak=255,
    size=(40, 73),
).xfail(reason="a small, noise-free sRGB image is taken for linear", raises=AssertionError)
@given(
    curved=st.booleans(),
    exposure=st.floats(0.1, 3),
    offset=st.sampled_from([0, 0.03]),
    noise=st.floats(0, 0.03),
    photons=st.sampled_from([None, 300, 1e4]),
    outliers=st.sampled_from([0, 0.002, 0.1]),
    peak=st.sampled_from([255, 4095, 65535]),
    size=st.tuples(st.integers(40, 80), st.integers(40, 80)),
)
def test_no_image_is_made_worse_without_a_warning(
    curved, exposure, offset, noise, photons, outliers, peak, size
):
    rng, light = np.random.default_rng(0), exposure * to_light(SCENE[: size[0], : size[1]])
    seen = blurred(light, DISK)
    seen = rng.poisson(photons * seen) / photons if photons else seen
    seen, truth = (to_stored(a + offset) if curved else a + offset for a in (seen, light[INNER]))
    seen = np.where(rng.random(seen.shape) < outliers, rng.random(seen.shape), seen)
    shot = stored(seen, noise, peak)
    result = tvrestore.deblur(shot, psf=DISK)
    restored = result.image * np.iinfo(shot.dtype).max / peak
    warnings = {"psf_mismatch", "result_undershoots", "partly_restored"}
    is_flagged = warnings & set(result.report["codes"])
    assert is_flagged or gain(restored, shot / peak, truth) > 0
