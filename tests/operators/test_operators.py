import dense
import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tvrestore.forward.blur import KernelBlur
from tvrestore.forward.kernels import gaussian_taps, outer
from tvrestore.imageops.bases import Cosine, Eigenvectors, Fourier
from tvrestore.operators.base import Chain, Identity
from tvrestore.operators.channels import ChannelMix
from tvrestore.operators.convolution import Convolution
from tvrestore.operators.differences import Gradient, Hessian
from tvrestore.operators.toeplitz import Factors, Toeplitz

BOUNDARIES = ["zero", "reflect", "periodic"]
MODES = {"zero": "constant", "reflect": "reflect", "periodic": "wrap"}


def assert_matches_matrix(operator, matrix, shape):
    """Check the operator against `matrix`, and its adjoint against the transpose."""
    assert_allclose(dense.matrix_of(operator.apply, shape), matrix, atol=1e-12)
    image_shape = operator.apply(np.zeros(shape)).shape
    assert_allclose(dense.matrix_of(operator.adjoint, image_shape), matrix.T, atol=1e-12)


def test_the_gaussian_is_the_papers_kronecker_product():
    def factor(size, sigma=1.3, r=3):
        i = np.arange(size)
        band = np.exp(-(i**2) / (2 * sigma**2)) / (sigma * np.sqrt(2 * np.pi)) * (i <= r)
        return scipy.linalg.toeplitz(band)

    blur = KernelBlur(outer([gaussian_taps(1.3, 3)] * 2)[np.newaxis], boundary="zero")
    assert isinstance(blur.operator((1, 5, 37)), Toeplitz)
    assert_matches_matrix(blur.operator((1, 5, 37)), np.kron(factor(5), factor(37)), (1, 5, 37))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(1, 1), (2, 41), (40, 3), (3, 4, 5)])
def test_asymmetric_separable_kernels(boundary, shape):
    rng = np.random.default_rng(0)
    taps = [rng.random(count) for count in (3, 5, 1)[: len(shape)]]
    matrix = dense.convolution(outer(taps), shape, boundary)
    assert_matches_matrix(Toeplitz(taps, boundary), np.kron(np.eye(2), matrix), (2, *shape))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(2, 3), (7, 6), (3, 4, 5)])
def test_a_kernel_for_each_channel(boundary, shape):
    kernels = np.random.default_rng(1).random((2, *(3, 5, 3)[: len(shape)]))
    blocks = [dense.convolution(kernel, shape, boundary) for kernel in kernels]
    assert_matches_matrix(
        Convolution(kernels, boundary), scipy.linalg.block_diag(*blocks), (2, *shape)
    )


def test_rectangular_factors_with_mixing():
    rng = np.random.default_rng(2)
    h2, h1, mixing = rng.random((7, 4)), rng.random((3, 5)), rng.random((3, 3))
    operator = Chain(Factors([h2, h1]), ChannelMix(mixing))
    assert_matches_matrix(operator, dense.kron(mixing, h2, h1), (3, 4, 5))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (5, 4), (2, 3, 4)])
def test_weighted_differences(periodic, shape):
    weights = (0.5, 1.0, 0.8)[: len(shape)]
    first = [w * d for w, d in zip(weights, dense.differences(shape, periodic), strict=True)]
    gradient = Gradient(weights, periodic=periodic)
    for operator, parts in (gradient, first), (Hessian(gradient), dense.second_differences(first)):
        assert_matches_matrix(
            operator, np.vstack([np.kron(np.eye(2), part) for part in parts]), (2, *shape)
        )


def test_identity():
    assert_matches_matrix(Identity(), np.eye(6), (1, 2, 3))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    shape=st.tuples(*[st.integers(8, 60) | st.just(211)] * 2),
    radius=st.tuples(*[st.integers(0, 7)] * 2),
    boundary=st.sampled_from(BOUNDARIES),
    separable=st.booleans(),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_any_blur_is_scipys_convolution(shape, radius, boundary, separable, dtype):
    rng = np.random.default_rng(3)
    sizes = [2 * r + 1 for r in radius]
    kernel = outer([rng.random(size) for size in sizes]) if separable else rng.random(sizes)
    operator = KernelBlur(kernel[np.newaxis], boundary=boundary).operator((1, 8, 8))
    x, y = rng.random((2, 1, *shape)).astype(dtype)
    blurred = operator.apply(x)
    assert blurred.dtype == dtype
    expected = scipy.ndimage.convolve(x[0], kernel, mode=MODES[boundary])
    assert_allclose(blurred[0], expected, atol=1e-5 * kernel.sum())
    assert np.vdot(blurred, y) == pytest.approx(np.vdot(x, operator.adjoint(y)), rel=1e-4)


@pytest.mark.parametrize(
    ("basis", "operator"),
    [
        (Fourier, Convolution(np.arange(15.0).reshape(1, 3, 5), "periodic")),
        (Fourier, Hessian(Gradient((1.0, 0.5), periodic=True))),
        (Cosine, Toeplitz([gaussian_taps(1, 2), gaussian_taps(2, 3)], "reflect")),
        (Cosine, Hessian(Gradient((1.0, 0.5), periodic=False))),
        (Cosine, Gradient((1.0, 0.5), periodic=False)),
    ],
)
def test_the_fft_and_dct_diagonalise_the_normal_operator(basis, operator):
    x, transform = np.random.default_rng(4).random((1, 6, 9)), basis((6, 9), None)
    filtered = transform.synthesise(transform.analyse(x) * operator.gram_diagonal(transform))
    assert_allclose(filtered, operator.adjoint(operator.apply(x)), atol=1e-9)


def test_eigenvectors_diagonalise_any_factors():
    rng = np.random.default_rng(5)
    operator, x = Factors([rng.random((7, 4)), rng.random((3, 5))]), rng.random((1, 4, 5))
    basis = Eigenvectors(operator.matrices, None, np.float64)
    filtered = basis.synthesise(basis.analyse(x) * operator.gram_diagonal(basis))
    assert_allclose(filtered, operator.adjoint(operator.apply(x)), atol=1e-9)
