"""The safeguard. The photographs are scikit-image's camera (CC0) and astronaut (NASA)."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import tvrestore
from tvrestore.forward.kernels import disk, motion

SCENE = skimage.data.camera()[60:252, 150:374] / 255


def noisy(image, sigma=0.004):
    return np.random.default_rng(0).normal(image, sigma)


def gain(result, before, truth, part=...):
    errors = [np.mean((a - truth)[part] ** 2) for a in (before, result.clip(0, 1))]
    return 10 * np.log10(errors[0] / errors[1])


def test_a_sound_restoration_is_kept():
    shot = noisy(ndimage.convolve(SCENE, motion(11, 30)))
    guarded, plain = (
        tvrestore.deblur(shot, psf="motion:11,30", safeguard=s) for s in (None, False)
    )
    assert guarded.report["kept"] > 0.97 and plain.report["kept"] is None
    assert guarded.report["codes"] == []
    assert gain(guarded.image, plain.image, SCENE) > -0.1


def test_a_sharp_half_is_kept_as_it_was_and_the_report_repeats_the_run():
    left, right = np.s_[:, :96], np.s_[:, 128:]
    shot = noisy(np.where(np.arange(224) < 112, SCENE, ndimage.convolve(SCENE, disk(4))))
    result = tvrestore.deblur(shot, psf="disk:4")
    assert np.mean((result.image - SCENE)[left] ** 2) < 10**-3.3
    assert gain(result.image, shot, SCENE, right) > 0.5
    assert "partly_restored" in result.report["codes"] and result.report["kept"] < 0.6
    assert np.array_equal(tvrestore.deblur(shot, **result.report["settings"]).image, result.image)


def test_a_wrong_kernel_does_little_harm_and_draws_a_warning():
    shot = noisy(ndimage.convolve(SCENE, motion(9, 0)))
    guarded, plain = (
        tvrestore.deblur(shot, psf="motion:21,80", safeguard=s) for s in (None, False)
    )
    assert gain(guarded.image, shot, SCENE) > max(-1, gain(plain.image, shot, SCENE))
    assert {"psf_mismatch", "partly_restored"} & set(guarded.report["codes"])


def test_the_residual_shows_sources_that_were_erased():
    stars = np.zeros((4, 48, 48))  # four channels, so that only the residual checks it
    stars[:, 8::16, 8::16] = 1
    shot = noisy(ndimage.gaussian_filter(stars, (0, 1.5, 1.5)), 1e-4)
    flattening = {"axes": "CYX", "sigma": 1.5, "model": "tv2l2", "mu": 1.0, "boundary": "reflect"}
    guarded, plain = (tvrestore.deblur(shot, safeguard=s, **flattening) for s in (True, False))
    assert plain.image.max() < 0.2 * shot.max()
    assert guarded.image[:, 8::16, 8::16] == pytest.approx(shot[:, 8::16, 8::16], rel=1e-3)


def test_a_named_model_is_not_guarded():
    report = tvrestore.deblur(SCENE[:48, :48], sigma=2, model="tv2l2", mu=1e-3).report
    assert (report["settings"]["safeguard"], report["kept"]) == (False, None)


def test_the_safeguard_is_refused_where_the_input_cannot_stand_in():
    with pytest.raises(tvrestore.SettingsError, match="Drop --safeguard"):
        tvrestore.deblur(SCENE, psf=3 * disk(2), normalize=False, safeguard=True)


@pytest.mark.parametrize("blur", [{"psf": "auto"}, {"sigma": "auto"}])
def test_a_sharp_picture_comes_back_unchanged_and_without_a_warning(blur):
    sharp = skimage.data.astronaut()[30:230, 130:330]
    result = tvrestore.deblur(sharp, **blur)
    assert (result.report["blur"]["kind"], result.report["codes"]) == ("none", [])
    for image in result.image, tvrestore.deblur(sharp, **result.report["settings"]).image:
        assert np.array_equal(np.rint(255 * image), sharp)


def test_a_sharp_picture_with_plain_noise_is_denoised():
    shot = noisy(SCENE, 0.05)
    result = tvrestore.deblur(shot, psf="auto")
    assert gain(result.image, shot, SCENE) > 3
