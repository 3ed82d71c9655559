"""The widefield PSF against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tvrestore.forward.widefield import Objective


def airy(radii, objective):
    v = np.maximum(2 * np.pi * objective.aperture * radii / objective.wavelength, 1e-9)
    return (2 * special.j1(v) / v) ** 2


def test_a_small_aperture_in_focus_gives_the_airy_pattern():
    objective, radii = Objective(0.1, 0.5, 1.0), np.linspace(0, 15, 200)
    (profile,) = objective.intensity(np.zeros(1), radii)
    assert_allclose(profile / profile[0], airy(radii, objective), atol=1e-3)


def test_a_large_aperture_has_the_closed_form_on_its_axis():
    """With u = cos θ it is ∫ √u·exp(iau) du, which Fresnel's integrals give."""
    objective, depths = Objective(1.4, 0.52, 1.518), np.linspace(0.01, 12, 150)
    a = 2 * np.pi * 1.518 / 0.52 * depths

    def antiderivative(u):
        sine, cosine = special.fresnel(np.sqrt(2 * a * u / np.pi))
        fresnel = np.sqrt(np.pi / (2 * a)) * (cosine + 1j * sine)
        return (np.sqrt(u) * np.exp(1j * a * u) - fresnel) / (1j * a)

    expected = np.abs(antiderivative(1) - antiderivative(np.sqrt(1 - (1.4 / 1.518) ** 2))) ** 2
    assert_allclose(objective.intensity(depths, np.zeros(1))[:, 0], expected, rtol=1e-6)


def test_the_psf_is_integrated_over_each_pixel():
    objective, steps = Objective(0.1, 0.5, 1.0), (3.0, 2.0)
    rows, columns = ((np.arange(9 * 31) - 139) / 31 * step for step in steps)
    pixels = airy(np.hypot(rows[:, None], columns), objective).reshape(9, 31, 9, 31).sum((1, 3))
    assert_allclose(objective.kernel(steps, (4, 4)), pixels / pixels.sum(), atol=1e-3)


def test_every_plane_that_contains_the_defocus_cone_has_the_same_energy():
    objective, steps = Objective(0.75, 0.5, 1.0), (0.5, 0.2, 0.2)
    planes = objective.kernel(steps, objective.kernel_radius(steps, (5, 200, 200))).sum(axis=(1, 2))
    assert planes == pytest.approx(np.full(9, 1 / 9), rel=0.01)
