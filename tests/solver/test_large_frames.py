"""The optimisations for large frames must not change the result."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose

import tvrestore
from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.kernels import gaussian_taps, motion, outer
from tvrestore.forward.observation import Observation
from tvrestore.imageops import strips
from tvrestore.solver import problem, steps
from tvrestore.solver.problem import Model, Tuning, minimise

GAUSSIAN = outer([gaussian_taps(1.2, 3)] * 2)[np.newaxis]
MOTION = motion(5, 30)[np.newaxis]


def blurred(blur, shape):
    scene = skimage.data.camera()[np.newaxis, 100:, 200:][:, : shape[0], : shape[1]] / 255
    noise = 0.01 * np.random.default_rng(0).standard_normal(scene.shape)
    return blur.operator(scene.shape).apply(scene) + noise


class ConjugateGradients:
    """Solve A(X) = E to rounding error, with no preconditioner."""

    def __init__(self, blur, coupling, system, x):
        self.system, self.x = system, x

    def solve(self):
        x = self.x.copy()
        p = residual = self.system.right_hand_side() - self.system.apply(x)
        while (size := np.vdot(residual, residual)) > 1e-9:
            ap = self.system.apply(p)
            length = size / np.vdot(p, ap)
            x, residual = x + length * p, residual - length * ap
            p = residual + np.vdot(residual, residual) / size * p
        self.x = x
        return x, None


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("kernel", [GAUSSIAN, MOTION], ids=["gaussian", "motion"])
def test_inexact_x_steps_on_a_prime_size_match_exact_ones(kernel, boundary, monkeypatch):
    # 7 iterations at the reduced β, then 15 at the final one.
    blur, model, tuning = (
        KernelBlur(kernel, boundary=boundary),
        Model("l2", 5e-3),
        Tuning(0.08, 2, 0, 22),
    )
    b = blurred(blur, (80, 211))
    fast = minimise(Observation(b.astype(np.float32), blur), model, tuning).outcome.objective
    monkeypatch.setattr(problem, "fast_step", ConjugateGradients)
    # No transform diagonalises an oblique blur under reflection, so convergence is slower there.
    tolerance = 4e-3 if kernel is MOTION and boundary == "reflect" else 3e-4
    assert fast == pytest.approx(
        minimise(Observation(b, blur), model, tuning).outcome.objective, rel=tolerance
    )


def test_the_zero_boundary_takes_about_one_transform_pair_per_iteration(monkeypatch):
    calls, direction = [], steps.Preconditioner.direction
    counted = lambda self, residual: calls.append(1) or direction(self, residual)  # noqa: E731
    monkeypatch.setattr(steps.Preconditioner, "direction", counted)
    blur = KernelBlur(outer([gaussian_taps(2, 8)] * 2)[np.newaxis], boundary="zero")
    minimise(
        Observation(blurred(blur, (200, 200)), blur), Model("l2", 1e-3), Tuning(0.015, 2, 0, 20)
    )
    assert 20 <= len(calls) <= 30


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic", "open"])
def test_strips_and_threads_change_nothing(boundary, monkeypatch):
    blur, tuning = KernelBlur(GAUSSIAN, boundary=boundary), Tuning(2, 20, 0, 6)
    model, b = Model("l1", 0.1, second_order=0.3), blurred(blur, (120, 40))
    whole = minimise(Observation(b, blur), model, tuning)
    monkeypatch.setattr(strips, "_STRIP_SAMPLES", 64)
    monkeypatch.setattr(strips, "_SAMPLES_PER_THREAD", 64)
    in_strips = minimise(Observation(b, blur), model, tuning, threads=3)
    assert_allclose(in_strips.image(), whole.image(), atol=1e-10)
    assert in_strips.outcome.objective == pytest.approx(whole.outcome.objective)


@pytest.mark.parametrize("model", ["tv2l1", "tv2l2"])
def test_the_default_tolerance_gives_the_converged_snr(model):
    sharp = skimage.data.camera()[::4, ::4]
    noise = {"saltpepper": 0.3} if model == "tv2l1" else {"gaussian": 0.01}
    settings = {"model": model, "mu": 0.2 if model == "tv2l1" else 1e-3, "reference": sharp}
    b = tvrestore.blur(sharp, **noise)
    default = tvrestore.deblur(b, **settings).report
    converged = tvrestore.deblur(b, tol=0, max_iter=400, **settings).report
    assert default["converged"] and default["iterations"] < 100
    assert default["snr"] == pytest.approx(converged["snr"], abs=0.1)
