"""The PSF of stars and beads."""

import numpy as np
import pytest
from scipy import ndimage
from skies import moffat, star_field
from skimage import data

from tvrestore.estimate.psf.stars import find_star_field, find_stars


@pytest.mark.parametrize("fwhm", [2.0, 3.2, 4.5])
def test_stars_give_their_width_and_their_wings(fwhm):
    stars = find_star_field(star_field(fwhm)[0][None])
    assert stars.fwhm == pytest.approx((fwhm, fwhm), rel=0.04)
    rows, columns = np.indices(stars.kernel.shape[1:])
    truth = moffat(rows - rows.mean(), columns - columns.mean(), fwhm)
    assert np.abs(stars.kernel[0] - truth).sum() < 0.07


def test_galaxies_defects_and_saturated_stars_are_excluded():
    image, _ = star_field(3, np.geomspace(5e3, 3e6, 25))
    rng, (rows, columns) = np.random.default_rng(1), np.indices(image.shape)
    image = image + 2e5 * moffat(rows - 28, columns - 52, 9) + 2 * columns  # a galaxy, a gradient
    image[tuple(rng.integers(0, 128, (2, 60)))] += rng.uniform(500, 9000, 60)  # hot pixels
    image[100, 70:82] += 3000  # a cosmic ray
    image[:, 5] = np.nan
    stars = find_star_field(np.minimum(image, 20_000)[None])
    assert stars.fwhm == pytest.approx((3, 3), rel=0.04)
    assert 8 <= stars.count < 20


def test_wide_stars_that_barely_rise_above_the_noise_are_found():
    fluxes = np.zeros((5, 5))
    fluxes[::2, ::2] = 5000  # which peaks at twice the noise
    stars = find_star_field(star_field(9, fluxes.ravel())[0][None])
    assert stars.fwhm == pytest.approx((9, 9), rel=0.15)


def test_a_single_star_can_be_picked():
    image, places = star_field(3, np.full(25, 1e5))
    stars = find_stars(image[None], at=tuple(places[7] + 2))
    assert (stars.count, stars.fwhm) == (1, pytest.approx((3, 3), rel=0.06))


def test_beads_give_a_width_along_each_axis():
    rng, sigmas = np.random.default_rng(0), np.array([2.0, 1.1, 1.1])
    grid, light = np.moveaxis(np.indices((20, 48, 48)), 0, -1), 100
    for y, x in np.ndindex(3, 3):
        place = np.array([10, 9 + 15 * y, 9 + 15 * x]) + rng.uniform(-1, 1, 3)
        light += 1500 * np.exp(-np.sum(((grid - place) / sigmas) ** 2, axis=-1) / 2)
    stars = find_star_field(rng.poisson(light)[None].astype(float))
    assert (stars.count, stars.fwhm) == (9, pytest.approx(2.355 * sigmas, rel=0.04))


@pytest.mark.parametrize("name", ["camera", "moon", "text", "coins"])
def test_a_photograph_is_not_a_star_field(name):
    image = ndimage.gaussian_filter(getattr(data, name)()[:256, :256] / 255, 1.5)
    assert find_star_field(np.random.default_rng(0).normal(image, 0.005)[None]) is None


@pytest.mark.parametrize("shape", [(1, 64, 64), (1, 2, 500), (1, 4, 4, 4)])
def test_noisy_constant_and_missing_frames_have_no_stars(shape):
    for frame in (
        np.random.default_rng(0).normal(size=shape),
        np.ones(shape),
        np.full(shape, np.nan),
    ):
        assert find_stars(frame) is None
