"""The `BlurModel` interface against dense matrices, including a kind that the package lacks."""

from dataclasses import dataclass, replace

import cvxpy as cp
import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tvrestore.forward.blur import BlurModel, FactorBlur
from tvrestore.forward.observation import Observation
from tvrestore.operators.base import Operator
from tvrestore.operators.convolution import Convolution
from tvrestore.solver.problem import Model, Tuning, minimise

LEFT = np.array([[0, 1, 2], [1, 6, 3], [2, 1, 0]]) / 16
RIGHT = np.array([[3, 1, 0], [0, 8, 0], [0, 1, 3]]) / 16
FRAME = (7, 10)
CROP = (slice(1, 6), slice(4, 9))
BOUNDARIES = ["zero", "reflect", "periodic", "open"]
MU = {"l1": 0.2, "l2": 0.02}
SOLVERS = pytest.mark.parametrize("arnoldi_steps", [None, 3], ids=["fast", "paper"])


class Blend(Operator):
    """H(X) = LEFT ∗ ((1 − w)·X) + RIGHT ∗ (w·X), with a weight w for each column."""

    def __init__(self, w, boundary):
        convolutions = (Convolution(kernel[np.newaxis], boundary) for kernel in (LEFT, RIGHT))
        self.parts = list(zip(convolutions, (1 - w, w), strict=True))
        self.reach, self.periodic = 1, boundary == "periodic"

    def apply(self, x):
        return sum(k.apply(w.astype(x.dtype) * x) for k, w in self.parts)

    def adjoint(self, y):
        return sum(w.astype(y.dtype) * k.adjoint(y) for k, w in self.parts)

    def gram_diagonal(self, basis):
        return sum(w.mean() * k.gram_diagonal(basis) for k, w in self.parts)


@dataclass(frozen=True, eq=False)
class BlendedBlur(BlurModel):
    """A PSF that goes linearly from LEFT in the first column of FRAME to RIGHT in its last."""

    is_local = True
    radius = (1, 1)

    offset: int = 0
    width: int = FRAME[1]

    def _weights(self, columns):
        return np.clip((self.offset + columns) / (FRAME[1] - 1), 0, 1)

    def psf_at(self, point=None):
        w = self._weights(point[1] if point else self.width // 2)
        return ((1 - w) * LEFT + w * RIGHT)[np.newaxis]

    def restrict(self, window):
        columns = window[1]
        return replace(self, offset=self.offset + columns.start, width=columns.stop - columns.start)

    def spatial(self, grid):
        columns = np.arange(grid[2]) - (self.margin[1] if self.boundary == "open" else 0)
        return Blend(self._weights(columns), "periodic" if self.periodic else self.boundary)

    def noise_gain(self):
        return float(np.linalg.norm(self.psf_at()))

    def _spatial_gain(self):
        return 1.0


def dense_blend(boundary):
    """Return the matrix of the whole frame's blur, and the shape of the scene that it acts on."""
    margin = int(boundary == "open")
    w = np.pad(np.tile(np.linspace(0, 1, FRAME[1]), (FRAME[0], 1)), margin, "edge")
    left, right = (dense.convolution(kernel, FRAME, boundary) for kernel in (LEFT, RIGHT))
    return left * (1 - w.ravel()) + right * w.ravel(), w.shape


def indices(shape, window):
    return np.arange(np.prod(shape)).reshape(shape)[window].ravel()


def observe(h):
    """Blur a piecewise-constant scene and add noise."""
    rng = np.random.default_rng(0)
    scene = rng.choice([0, 0.4, 0.9], h.shape[1]).repeat(3)[: h.shape[1]]
    return (h @ scene + 0.05 * rng.standard_normal(len(h))).reshape(1, *FRAME)


def assert_optimal(observation, h, scene_shape, fit, arnoldi_steps):
    """Check that `minimise` reaches the optimum of the objective that has the dense blur `h`."""
    x = cp.Variable(h.shape[1])
    loss = {"l1": cp.abs, "l2": cp.square}[fit](h @ x - observation.samples.ravel())
    differences = dense.differences(scene_shape, observation.blur.boundary == "periodic")
    tv = cp.sum(cp.norm(cp.vstack([d @ x for d in differences]), axis=0))
    objective = cp.sum(loss) + MU[fit] * tv
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)

    beta, rho = {"l1": (2, 10), "l2": (0.2, 2)}[fit]
    solution = minimise(
        observation, Model(fit, MU[fit]), Tuning(beta, rho, 1e-7, 1500, arnoldi_steps)
    )
    x.value = solution.image(with_margin=True).ravel()
    assert objective.value == pytest.approx(optimum, rel=1e-4)
    assert solution.outcome.objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("boundary", BOUNDARIES[:3])
def test_the_blended_operator_and_its_adjoint_match_the_dense_matrix(boundary):
    shape, (h, _) = (1, *FRAME), dense_blend(boundary)
    operator = BlendedBlur(boundary=boundary).operator(shape)
    assert_allclose(dense.matrix_of(operator.apply, shape), h, atol=1e-12)
    assert_allclose(dense.matrix_of(operator.adjoint, shape), h.T, atol=1e-12)


@SOLVERS
@pytest.mark.parametrize("fit", MU)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_new_kind_of_blur_is_solved_to_the_optimum(boundary, fit, arnoldi_steps):
    h, scene_shape = dense_blend(boundary)
    observation = Observation(observe(h), BlendedBlur(boundary=boundary))
    assert_optimal(observation, h, scene_shape, fit, arnoldi_steps)


@SOLVERS
def test_a_crop_is_solved_with_the_blur_at_its_origin(arnoldi_steps):
    h, scene_shape = dense_blend("open")
    origin = tuple(part.start for part in CROP)
    crop = Observation(observe(h)[:, *CROP], BlendedBlur(boundary="open"), origin)
    scene = tuple(slice(part.start, part.stop + 2) for part in CROP)
    h_crop = h[np.ix_(indices(FRAME, CROP), indices(scene_shape, scene))]
    assert_optimal(crop, h_crop, [size + 2 for size in crop.shape[1:]], "l2", arnoldi_steps)


def test_a_crop_has_the_psf_of_its_position_and_a_mosaic_that_of_the_centre():
    blur, samples = BlendedBlur(boundary="zero"), np.zeros((1, 5, 5))
    responses = dense_blend("zero")[0].T.reshape(*FRAME, *FRAME)

    def psf(row, column):
        return responses[row, column][np.newaxis, row - 1 : row + 2, column - 1 : column + 2]

    crop = Observation(samples, blur, (1, 4)).blur
    assert_allclose(crop.psf_at((2, 3)), psf(3, 7))
    assert_allclose(crop.psf_at(), psf(3, 6))
    assert_allclose(Observation(samples, blur, None).blur.psf_at((0, 0)), psf(3, 5))


def test_a_new_kind_of_blur_gives_the_same_result_when_the_solver_works_in_strips(monkeypatch):
    samples = np.random.default_rng(1).random((1, 48, FRAME[1]))
    problem = (
        Observation(samples, BlendedBlur(boundary="zero")),
        Model("l1", 0.2),
        Tuning(2, 10, 0, 5),
    )
    whole = minimise(*problem).image()
    monkeypatch.setattr("tvrestore.imageops.strips._STRIP_SAMPLES", 64)
    apply, heights = Blend.apply, set()
    monkeypatch.setattr(Blend, "apply", lambda self, x: heights.add(x.shape[1]) or apply(self, x))
    assert_allclose(minimise(*problem).image(), whole, atol=1e-10)
    assert heights == {48}  # a strip has no position, so a varying blur must get the whole frame


@pytest.fixture
def factors():
    """H2 and H1, which blur a 4×5 scene to 6×3 samples."""
    rng = np.random.default_rng(2)
    return rng.random((6, 4)), rng.random((3, 5))


def test_the_psf_of_factors_is_a_column_of_the_dense_matrix(factors):
    blur, responses = (
        FactorBlur(factors, boundary="zero"),
        np.kron(*factors).T.reshape(4, 5, 1, 6, 3),
    )
    for point in np.ndindex(4, 5):
        assert_allclose(blur.psf_at(point), responses[point])
    assert_allclose(blur.psf_at(), responses[2, 2])


def test_restricted_factors_are_rows_of_the_dense_matrix(factors):
    window = (slice(2, 5), slice(1, 3))
    h = np.kron(*factors)[indices((6, 3), window)]
    blur = FactorBlur(factors, boundary="zero").restrict(window)
    assert blur.restored_shape((1, 3, 2)) == (1, 4, 5)
    assert_allclose(dense.matrix_of(blur.operator((1, 4, 5)).apply, (1, 4, 5)), h)
    assert_allclose(blur.psf_at((1, 3)).ravel(), h.reshape(-1, 4, 5)[:, 1, 3])
