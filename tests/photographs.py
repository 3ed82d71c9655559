"""Simulated shots of scikit-image's photographs, whose blur is to be found."""

import numpy as np
import scipy.ndimage
import scipy.signal
import skimage.data

from tvrestore.forward.kernels import motion

CAMERA = skimage.data.camera() / 255
HOOK = (np.pad(motion(11, 20), [(0, 6), (6, 0)]) + np.pad(motion(7, 100), [(7, 3), (3, 7)])) / 2


def frame(image):
    return np.moveaxis(np.atleast_3d(image), 2, 0).astype(np.float32)


def shot(scene, kernel, noise=0.004, gamma=1):
    """What a camera with this gamma stores of a scene's light."""
    light = scipy.signal.fftconvolve(scene, kernel, "valid").clip(0, 1)
    return np.random.default_rng(0).normal(light ** (1 / gamma), noise).clip(0, 1)


def night(kernel, width=1):
    """A dim scene with saturated highlights: its blurred image, and its sharp one."""
    scene, rng = 0.2 * CAMERA[60:340, 120:400] ** 2.2, np.random.default_rng(1)
    for y, x in np.ndindex(3, 3):
        light, top, left = rng.uniform(10, 40), 90 * y + rng.integers(20), 90 * x + rng.integers(20)
        scene[40 + top :, 40 + left :][:width, :width] = light
    still = np.zeros_like(kernel)
    still[len(kernel) // 2, kernel.shape[1] // 2] = 1
    return shot(scene, kernel, gamma=2.2), shot(scene, still, gamma=2.2)


def likeness(a, b):
    """The cosine between two slightly smoothed kernels, at the shift that suits them best."""
    a, b = (scipy.ndimage.gaussian_filter(np.pad(kernel, 3), 0.7) for kernel in (a, b))
    return scipy.signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)
