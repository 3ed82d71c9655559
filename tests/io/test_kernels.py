"""PSFs and matrices that settings name."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tvrestore.errors import InputError
from tvrestore.io import default_layer, load_arrays, write_psf
from tvrestore.settings import Layer, resolve


def loaded(**flags):
    return load_arrays(resolve("deblur", default_layer(), Layer.parse("flag", flags)))


@pytest.mark.parametrize(
    ("shape", "suffix"),
    [
        *(((1, 4, 3), s) for s in (".npy", ".tif", ".fits", ".pfm", ".png", ".txt", ".CSV")),
        *(((3, 4, 5), s) for s in (".npy", ".tif", ".fits", ".png", ".ppm")),
        *(((k, 3, 4, 3), s) for s in (".npy", ".tif", ".fits") for k in (1, 2, 3)),
        ((5, 5, 5), ".tif"),
        ((1, 1, 5), ".csv"),
        ((1, 5, 1), ".tsv"),
    ],
)
def test_a_written_psf_reads_back(shape, suffix):
    kernel = np.random.default_rng(0).random(shape)
    write_psf(Path(f"psf{suffix}"), kernel)
    psf = loaded(psf=f"psf{suffix}").psfs[0].values
    expected = kernel[0] if len(kernel) == 1 else np.moveaxis(kernel, 0, -1)
    exact = suffix not in (".png", ".ppm", ".pfm")
    assert_allclose(psf / psf.max(), expected / expected.max(), rtol=0, atol=0 if exact else 1e-5)


@pytest.mark.parametrize(
    ("name", "kernel", "cause"),
    [
        ("psf.jpg", np.ones((1, 3, 3)), "exactly"),
        ("psf.txt", np.ones((3, 3, 3)), "flat, gray"),
        ("psf.png", np.array([[[-1.0, 3, -1]]]), "negative"),
    ],
)
def test_a_psf_is_not_written_where_it_would_change(name, kernel, cause):
    with pytest.raises(InputError, match=cause):
        write_psf(Path(name), kernel)
    assert not Path(name).exists()


def test_a_gray_psf_saved_as_rgb_is_gray(noise):
    Image.fromarray(samples := noise(5, 4)).convert("RGBA").save("psf.png")
    assert_array_equal(loaded(psf="psf.png").psfs[0].values, samples / 255)


def test_the_pages_of_a_psf_are_its_planes(noise):
    tifffile.imwrite("psf.tif", samples := noise(5, 6, 7, dtype="float32"))
    assert_array_equal(loaded(psf="psf.tif").psfs[0].values, samples)


def test_integers_in_a_matrix_are_not_scaled():
    np.save("h.npy", np.eye(2, dtype=np.uint8))
    settings = loaded(h1="h.npy", h2=[[1, 2]], cross_channel="3")
    assert (settings.h1.tolist(), settings.h2.tolist()) == ([[1, 0], [0, 1]], [[1, 2]])
    assert settings.cross_channel.dtype == float


def test_words_masks_and_references_are_left_alone():
    settings = loaded(psf="disk:2", mask="absent.png", reference="absent.png")
    assert not settings.psfs


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"psf": "absent.txt"}, "no such file"),
        ({"psf": "."}, "directory"),
        ({"psf": [[1, 2], [3]]}, "unequal"),
        ({"psf": [["a"]]}, "real numbers"),
        ({"psf": np.ones((2, 2), complex)}, "real numbers"),
        ({"psf": [[1, np.nan]]}, "NaN"),
        ({"psf": [[]]}, "rows and columns"),
        ({"psf": np.ones(3000)}, "limit"),
        ({"h1": [1, 2], "h2": [[1]]}, "rows and columns"),
    ],
)
def test_an_unusable_array_is_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        loaded(**flags)
