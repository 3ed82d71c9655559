"""The ADM's automatic penalties on large frames, of which only a sample is read."""

import numpy as np
import pytest
import skimage.data

import tvrestore


def tuning(image):
    settings = {"sigma": 1, "boundary": "periodic", "model": "tv2l1", "mu": 0.2, "max_iter": 1}
    used = tvrestore.deblur(image, **settings).report["settings"]
    return [used[name] for name in ("beta", "rho", "tol")]


@pytest.mark.parametrize("shift", [0, 64, 128, 192])
def test_a_repeating_scene_is_tuned_as_one_copy_of_it(shift):
    scene = np.roll(skimage.data.camera()[::2, ::2], shift, (0, 1))
    assert tuning(np.tile(scene, (8, 8))) == pytest.approx(tuning(scene), rel=0.15)


def test_a_small_object_sets_the_tuning_of_a_blank_frame():
    frame = np.zeros((1500, 1500))
    frame[30:70, 60:100] = skimage.data.camera()[100:140, 200:240] / 255
    assert tuning(1000 * frame)[0] == pytest.approx(tuning(frame)[0] / 1000, rel=0.1)
