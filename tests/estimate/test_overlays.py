"""What was added after the blur. The photograph is scikit-image's camera (CC0)."""

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import tvrestore
from tvrestore.estimate.camera.fill_values import find_fill_values
from tvrestore.estimate.overlays import find_bars
from tvrestore.forward.kernels import motion

SCENE, STROKE = skimage.data.camera()[60:220, 150:374] / 255, motion(11, 60)
SHOT = np.random.default_rng(0).normal(ndimage.convolve(SCENE, STROKE), 0.004)


def gain(result, part=...):
    errors = [np.mean((a - SCENE)[part] ** 2) for a in (SHOT, result)]
    return 10 * np.log10(errors[0] / errors[1])


@pytest.mark.parametrize("level", [0.06, 1.0])
@pytest.mark.parametrize("pads", [((20, 20), (0, 0)), ((0, 0), (30, 9)), ((8, 8), (8, 8))])
def test_bars_and_frames_are_found_to_two_pixels(pads, level):
    framed = np.pad(0.2 + 0.6 * SHOT, pads, constant_values=level)
    picture = find_bars(framed[np.newaxis], 1.0).picture
    for part, (before, after), size in zip(picture, pads, framed.shape, strict=True):
        assert before <= part.start <= before + 2 * bool(before)
        assert after <= size - part.stop <= after + 2 * bool(after)


def test_a_flat_margin_that_was_blurred_with_the_scene_is_no_bar():
    scene = np.pad(0.2 + 0.6 * SCENE, 30, constant_values=0.05)
    assert find_bars(ndimage.gaussian_filter(scene, 2)[np.newaxis], 1.0).share == 0


def test_bars_are_copied_and_cost_the_picture_little():
    framed = np.pad(SHOT, ((24, 24), (0, 0)), constant_values=0.95)
    result, bare = (tvrestore.deblur(image, psf=STROKE).image for image in (framed, SHOT))
    assert result[:24] == pytest.approx(0.95)
    assert gain(result[24:-24], np.s_[4:-4]) > gain(bare, np.s_[4:-4]) - 1


def test_a_caption_does_not_hide_the_blur():
    text = Image.new("L", SHOT.shape[::-1])
    ImageDraw.Draw(text).text((6, 136), "2001-02-03 04:05:06", 255, ImageFont.load_default(18))
    ink = np.asarray(text) / 255
    result = tvrestore.deblur(SHOT + ink * (1 - SHOT), psf="auto")
    assert gain(result.image, np.s_[:120]) > 2
    assert result.image[ink == 1].mean() > 0.9


@pytest.mark.parametrize(("value", "codes"), [(-9999, ["fill_value"]), (1e6, [])])
def test_an_extreme_value_misleads_nothing(value, codes):
    shot = SHOT.copy()
    shot[40:44, 40:44] = value
    result = tvrestore.deblur(shot, psf=STROKE)
    assert result.report["codes"] == codes and gain(result.image) > 3


def test_a_bright_star_is_no_fill_value():
    sky = np.random.default_rng(0).normal(100, 1, (1, 32, 32))
    sky[0, 13:18, 13:18] += 1e6 * np.outer(*[np.exp(-0.5 * (np.arange(-2, 3) / 0.43) ** 2)] * 2)
    assert find_fill_values(sky) == ()
