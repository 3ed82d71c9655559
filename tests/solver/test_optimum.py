"""Every model and term, solved to the optimum that CVXPY finds from dense matrices."""

import cvxpy as cp
import dense
import numpy as np
import pytest

import tvrestore

MODELS = ["tv1l1", "tv2l1", "tv1l2", "tv2l2", "tv1kl", "tv2kl"]
WEIGHTS = {"l1": 0.2, "l2": 0.02, "kl": 0.03}
SHAPE = (6, 7)
ASYMMETRIC = np.array([[0, 1, 2], [1, 6, 3], [2, 1, 0]]) / 16
SYMMETRIC = np.outer([1, 2, 1], [1, 4, 1]) / 24
MIXING = np.array([[0.7, 0.2, 0.1], [0.25, 0.5, 0.25], [0.15, 0.1, 0.75]])
OPPONENT = np.array([[0.35, 0.35, 0.35], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def observed(h, channels, mixing=None):
    """Blur a piecewise-constant scene that is partly black, and add noise. Rows are channels."""
    rng = np.random.default_rng(0)
    steps = rng.choice([0, 0.4, 0.9], (channels, h.shape[1] // 3 + 1)).repeat(3, axis=1)
    clean = steps[:, : h.shape[1]] @ h.T
    clean = clean if mixing is None else mixing @ clean
    return np.abs(clean + 0.05 * rng.standard_normal(clean.shape))


def problem(b, h, first, model, *, mixing=None, mask=None, coupled=False, **terms):
    """Return X and the objective, as CVXPY expressions."""
    x = cp.Variable((len(b), h.shape[1]), nonneg=terms.get("nonnegative", False))
    r = x @ h.T if mixing is None else mixing @ x @ h.T
    r, b = (r, b) if mask is None else (r[:, mask], b[:, mask])
    fit = {"l1": cp.abs(r - b), "l2": cp.square(r - b), "kl": cp.kl_div(b, r)}[model[3:]]

    def variation(parts, isotropic):
        z = OPPONENT @ x if coupled else x
        rows = [[z[c] @ part.T for part in parts] for c in range(len(b))]
        groups = rows if isotropic else [[entry] for row in rows for entry in row]
        if coupled:
            width = len(groups) // len(b)
            groups = [
                [entry for group in groups[i::width] for entry in group] for i in range(width)
            ]
        return sum(cp.sum(cp.norm(cp.vstack(group), axis=0)) for group in groups)

    prior = variation(first, model.startswith("tv2"))
    if weight := terms.get("second_order"):
        prior += weight * variation(dense.second_differences(first), True)
    return x, cp.sum(fit) + WEIGHTS[model[3:]] * prior


def assert_optimal(x, objective, b, shape, model, **settings):
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    image = b.reshape(len(b), *shape)
    result = tvrestore.deblur(
        image,
        axes="CZYX" if len(shape) == 3 else "CYX",
        model=model,
        mu=WEIGHTS[model[3:]],
        **{"precision": "double", "tol": 1e-7, "max_iter": 3000 if model == "tv1l1" else 1500}
        | settings,
    )
    assert result.report["objective"] == pytest.approx(optimum, rel=1e-4)
    if result.image.size == x.size:  # an open boundary's margin isn't returned
        x.value = result.image.reshape(x.shape).astype(float)
        assert objective.value == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("model", MODELS)
def test_each_model_with_asymmetric_rectangular_factors_and_mixing(model, solver):
    rng = np.random.default_rng(1)
    h2 = np.eye(6, 4) + 0.3 * rng.random((6, 4))
    h1 = 0.5 * np.eye(4, 5, 1) + 0.2 * rng.random((4, 5))
    b = observed(np.kron(h2, h1), 3, MIXING)
    x, objective = problem(b, np.kron(h2, h1), dense.differences((4, 5)), model, mixing=MIXING)
    settings = {"h1": h1, "h2": h2, "cross_channel": "paper", "solver": solver}
    assert_optimal(x, objective, b, (6, 4), model, **settings)


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("model", MODELS[:4])
def test_each_model_with_the_papers_gaussian(model, solver):
    taps = np.exp(-(np.arange(-2, 3) ** 2) / 2) / np.sqrt(2 * np.pi)
    h = dense.convolution(np.outer(taps, taps), SHAPE, "zero")
    b = observed(h, 1)
    x, objective = problem(b, h, dense.differences(SHAPE), model)
    settings = {"sigma": 1, "r": 2, "normalize": False, "boundary": "zero", "solver": solver}
    assert_optimal(x, objective, b, SHAPE, model, **settings)


@pytest.mark.parametrize("model", ["tv2l1", "tv1l2"])
@pytest.mark.parametrize("psf", [ASYMMETRIC, SYMMETRIC], ids=["asymmetric", "symmetric"])
@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
def test_each_boundary(boundary, psf, model):
    h = dense.convolution(psf, SHAPE, boundary)
    b = observed(h, 1)
    x, objective = problem(b, h, dense.differences(SHAPE, boundary == "periodic"), model)
    assert_optimal(x, objective, b, SHAPE, model, psf=psf, boundary=boundary)


@pytest.mark.parametrize("model", ["tv1l1", "tv2l2", "tv2kl"])
def test_the_open_boundary_solves_for_the_scene_past_the_frame(model):
    h = dense.convolution(ASYMMETRIC, SHAPE, "open")
    b = observed(h, 1)
    x, objective = problem(b, h, dense.differences((8, 9)), model)
    assert_optimal(x, objective, b, SHAPE, model, psf=ASYMMETRIC, boundary="open")


@pytest.mark.parametrize(
    ("model", "boundary", "terms"),
    [
        ("tv2l2", "reflect", {"coupled": True}),
        ("tv1l1", "periodic", {"coupled": True}),
        ("tv2l2", "periodic", {"coupled": True, "mixing": MIXING}),
        ("tv1l2", "zero", {"second_order": 0.5}),
        ("tv2l2", "periodic", {"nonnegative": True}),
        ("tv2l1", "reflect", {"mask": np.arange(42) % 4 > 0}),
        (
            "tv2kl",
            "zero",
            {
                "coupled": True,
                "second_order": 0.3,
                "nonnegative": True,
                "mask": np.arange(42) > 5,
            },
        ),
    ],
)
def test_each_optional_term(model, boundary, terms):
    h = dense.convolution(SYMMETRIC, SHAPE, boundary)
    b = observed(h, 3, terms.get("mixing"))
    x, objective = problem(b, h, dense.differences(SHAPE, boundary == "periodic"), model, **terms)
    settings = {
        "color": "coupled" if terms.get("coupled") else None,
        "mask": terms["mask"].reshape(SHAPE) if "mask" in terms else None,
        "cross_channel": terms.get("mixing"),
        "second_order": terms.get("second_order"),
        "nonnegative": terms.get("nonnegative"),
    }
    assert_optimal(x, objective, b, SHAPE, model, psf=SYMMETRIC, boundary=boundary, **settings)


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_a_volume_with_unequal_spacing(boundary):
    shape, psf = (3, 4, 5), np.multiply.outer([0.2, 0.7, 0.1], ASYMMETRIC)
    h = dense.convolution(psf, shape, boundary)
    b, (dz, dy, dx) = observed(h, 1), dense.differences(shape, boundary == "periodic")
    x, objective = problem(b, h, [dz / 3, dy, dx], "tv2l2", second_order=0.3)
    settings = {"psf": psf, "boundary": boundary, "spacing": (0.6, 0.2, 0.2), "second_order": 0.3}
    assert_optimal(x, objective, b, shape, "tv2l2", **settings)


def test_the_fast_solver_takes_the_documented_steps_as_beta_grows():
    h, d = dense.convolution(SYMMETRIC, SHAPE, "reflect"), np.vstack(dense.differences(SHAPE))
    (b,), mu = observed(h, 1), 0.02
    y = z = np.zeros(len(d))
    for beta in [0.1] * 7 + [0.7] * 3:
        x = np.linalg.solve(2 * h.T @ h + beta * d.T @ d, 2 * h.T @ b + d.T @ (beta * y - z))
        v = 1.8 * d @ x - 0.8 * y + z / beta
        y = np.sign(v) * np.maximum(np.abs(v) - mu / beta, 0)
        z = beta * (v - y)
    settings = {"psf": SYMMETRIC, "boundary": "reflect", "model": "tv1l2", "precision": "double"}
    result = tvrestore.deblur(b.reshape(SHAPE), **settings, mu=mu, beta=0.7, tol=0, max_iter=10)
    assert result.image.ravel() == pytest.approx(x, abs=1e-9)
