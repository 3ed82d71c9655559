"""The camera's terms with fixed weights against CVXPY, and the compiled loops against NumPy."""

from functools import partial

import cvxpy as cp
import dense
import numpy as np
import pytest
import skimage.data

import tvrestore
from tvrestore.forward import kernels
from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.observation import Observation
from tvrestore.operators.differences import Gradient
from tvrestore.solver.adm import adm
from tvrestore.solver.problem import Model, Tuning, minimise
from tvrestore.solver.splits import System
from tvrestore.solver.steps import fast_step
from tvrestore.solver.terms import FITS, Variation

SHAPE, MU = (6, 7), 0.05
PSF = np.array([[0, 1, 2], [1, 6, 3], [2, 1, 0]]) / 16
H = dense.convolution(PSF, SHAPE, "periodic")
RNG = np.random.default_rng(0)
B = np.abs(H @ RNG.choice([0.1, 0.4, 1.2], 14).repeat(3) + 0.05 * RNG.standard_normal(42))
LOSSES = {"l1": cp.abs, "l2": cp.square}


def lengths(x):
    return cp.norm(cp.vstack([d @ x for d in dense.differences(SHAPE, True)]), axis=0)


def one_sided(residual, clipped):
    """A clipped sample counts only while the prediction is below it."""
    return [(residual[~clipped], ~clipped), (cp.pos(-residual[clipped]), clipped)]


@pytest.mark.parametrize("fit", LOSSES)
def test_per_sample_weights_and_clipped_samples(fit):
    variance, slope = np.random.default_rng(1).uniform(0.3, 4, (2, 42))
    clipped, x = B > 0.7, cp.Variable(42)
    loss = sum(
        cp.sum(LOSSES[fit](residual) / variance[part])
        for residual, part in one_sided(H @ x - B, clipped)
    )
    objective = loss + MU * slope @ lengths(x)
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)

    b, variance, slope, clipped = (a.reshape(1, *SHAPE) for a in (B, variance, slope, clipped))
    blur, start = KernelBlur(PSF[np.newaxis], boundary="periodic"), np.zeros_like(b)
    term = FITS[fit](blur.operator(b.shape), 3.0, None, b, None, clipped, variance)
    prior = Variation(Gradient((1, 1), periodic=True), 0.5, None, MU, True, False, slope)
    system, step = System(term, [prior], b, start, 1.8), partial(fast_step, blur, None)
    x.value = adm(system, step, start, monitored=(), tol=1e-9, max_iter=2000)[0].ravel()
    assert objective.value == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("fit", LOSSES)
def test_saturation_and_background_as_settings(fit):
    b, x = B.clip(0, 0.7), cp.Variable(42)
    loss = sum(cp.sum(LOSSES[fit](residual)) for residual, _ in one_sided(H @ x - b, b == 0.7))
    objective = loss + MU * cp.sum(lengths(x))
    optimum = cp.Problem(cp.Minimize(objective), [x >= 0.2]).solve(solver=cp.CLARABEL)
    result = tvrestore.deblur(
        b.reshape(SHAPE),
        **{"psf": PSF, "boundary": "periodic", "model": f"tv2{fit}", "mu": MU},
        **{"saturation": 0.7, "background": 0.2, "precision": "double", "tol": 1e-8},
    )
    x.value = result.image.ravel().astype(float)
    assert x.value.min() == pytest.approx(0.2) and x.value.max() > 0.8
    assert objective.value == pytest.approx(optimum, rel=1e-3)


def test_the_srgb_curve_matches_scikit_image():
    stored, camera = np.linspace(0, 1, 50), CameraModel("srgb")
    rgb = np.repeat(stored, 3).reshape(1, -1, 3)
    light = skimage.color.rgb2xyz(rgb)[0, :, 1]
    assert camera.to_light(stored) == pytest.approx(light, abs=1e-6)
    assert camera.to_stored(light) == pytest.approx(stored, abs=1e-5)
    derivative = (camera.to_stored(light + 1e-7) - camera.to_stored(light)) / 1e-7
    assert camera.slope(light)[10:] == pytest.approx(derivative[10:], rel=1e-3)


MIX = np.array([[0.35, 0.35, 0.35], [0.7, 0, -0.7], [0.4, -0.8, 0.4]])
CAMERA = CameraModel("srgb", saturation=0.8, noise=0.01, outliers=1e-3, psf_error=0.1)


@pytest.mark.parametrize(
    ("boundary", "model"),
    [
        ("open", Model("l2", 1e-3, True, 0.3, True, MIX, None, CAMERA)),
        ("open", Model("l2", 1e-3, camera=CameraModel(noise=0.01, outliers=0.3))),
        ("reflect", Model("l1", 0.2, False, 0.3)),
        ("periodic", Model("l1", 0.2, weights=(1.0, 0.5))),
        ("zero", Model("kl", 0.01, False, 0, False, MIX)),
    ],
)
def test_the_compiled_loops_match_numpy(boundary, model, monkeypatch):
    monkeypatch.setattr("tvrestore.imageops.strips._STRIP_SAMPLES", 2000)
    frame = np.float32(skimage.data.astronaut()[100:160, 200:250] / 255).transpose(2, 0, 1).copy()
    frame[0, ::7, ::5] = np.nan
    blur, tuning = (
        KernelBlur(kernels.motion(7, 30)[np.newaxis], boundary=boundary),
        Tuning(0.01, 0.1, 0, 14),
    )
    plain, compiled = (
        minimise(Observation(frame, blur), model, tuning, compiled=c).image() for c in (False, True)
    )
    assert not np.array_equal(compiled, plain)  # rounding differs, so the compiled loops did run
    assert np.abs(compiled - plain).max() < 2e-3 * np.abs(plain).max()
