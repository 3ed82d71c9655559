import numpy as np
import pytest
from numpy.testing import assert_allclose

import tvrestore
from tvrestore.solver import krylov
from tvrestore.solver.krylov import GlobalQR, global_arnoldi


def test_arnoldi_gives_an_orthonormal_basis_and_a_hessenberg_matrix():
    rng = np.random.default_rng(0)
    a, p = rng.standard_normal((30, 30)), rng.standard_normal(30)
    v, h = global_arnoldi(lambda x: a @ x, p, 6)
    assert_allclose(v @ v.T, np.eye(7), atol=1e-13)
    assert_allclose(a @ v[:-1].T, v.T @ h, atol=1e-12)
    assert_allclose(v[0], p / np.linalg.norm(p))
    assert not np.tril(h, -2).any()


def test_arnoldi_stops_at_an_invariant_subspace():
    eigenvalues = np.repeat([1.0, 2.0, 5.0], 4)
    v, h = global_arnoldi(lambda x: eigenvalues * x, np.ones(12), 8)
    assert len(v) == 4
    assert_allclose(np.linalg.eigvalsh(h[:-1]), [1, 2, 5])


def test_the_updated_qr_is_the_qr_of_all_its_columns():
    columns = np.random.default_rng(1).standard_normal((5, 20))
    qr = GlobalQR(6, columns[0])
    assert all(qr.append(column) for column in columns)
    assert not qr.append(columns[1] - 2 * columns[3])
    assert_allclose(qr.q.T @ qr.r, columns.T, atol=1e-13)
    assert_allclose(qr.q @ qr.q.T, np.eye(5), atol=1e-13)
    assert_allclose(np.abs(qr.r), np.abs(np.linalg.qr(columns.T, mode="r")), atol=1e-13)


def test_a_basis_that_restarts_reaches_the_same_minimum(monkeypatch):
    blurred = tvrestore.blur(np.pad(np.ones((6, 6)), 3), gaussian=0.05)
    problem = {"model": "tv2l2", "mu": 0.02, "boundary": "zero", "tol": 1e-7, "precision": "double"}
    best = tvrestore.deblur(blurred, **problem).report["objective"]
    monkeypatch.setattr(krylov, "_BASIS_BYTES", 0)
    report = tvrestore.deblur(blurred, solver="paper", arnoldi_steps=50, **problem).report
    assert report["iterations"] > krylov.basis_capacity(blurred.nbytes)
    assert report["objective"] == pytest.approx(best, rel=1e-4)
