"""A program that was written against a release's Python calls keeps working."""

import numpy as np
import pytest
from PIL import Image
from pinned import (
    assert_same_picture,
    assert_same_samples,
    each,
    having,
    report_of,
    samples,
    unpack,
)

import tvrestore

OPENERS = {"array": samples, "path": str, "PIL": Image.open}


@pytest.mark.parametrize(("version", "name"), each("calls"))
def test_deblur_gives_and_saves_the_released_result(version, name):
    call = unpack(version)["calls"][name]
    result = tvrestore.deblur(OPENERS[call["as"]](call["image"]), **call["keywords"])
    assert isinstance(result, tvrestore.Result)
    with np.load(f"{name}.npz") as stored:
        assert_same_samples(result.image, stored["image"])
        np.testing.assert_allclose(result.psf, stored["psf"], atol=1e-6)
    assert result.report.keys() >= report_of(name).keys()
    assert result.save(f"again_{name}") == report_of(f"again_{name}")
    assert_same_picture(f"again_{name}", name)


@pytest.mark.parametrize(("version", "name"), each("calls"))
def test_stored_settings_repeat_a_call_as_keywords(version, name):
    call = unpack(version)["calls"][name]
    settings = report_of(name)["settings"] | {"reference": None}  # which lay in /archive
    result = tvrestore.deblur(OPENERS[call["as"]](call["image"]), **settings)
    with np.load(f"{name}.npz") as stored:
        assert_same_samples(result.image, stored["image"])


@pytest.mark.parametrize("version", having("blur_call"))
def test_blur_and_snr_give_the_released_values(version):
    call = unpack(version)["blur_call"]
    sharp, stored = samples(call["image"]), samples(call["result"])
    assert_same_samples(tvrestore.blur(sharp, **call["keywords"]), stored)
    assert tvrestore.snr(stored, sharp) == pytest.approx(call["snr"])


@pytest.mark.parametrize("version", having("progress_fields"))
def test_progress_unpacks_as_its_four_fields(version):
    fields, seen = unpack(version)["progress_fields"], []

    def callback(progress):
        iteration, max_iter, change, tol = progress
        assert [getattr(progress, name) for name in fields] == [iteration, max_iter, change, tol]
        seen.append((iteration, max_iter, tol))

    tvrestore.deblur("disk.png", model="tv2l2", mu=1e-3, max_iter=3, tol=1e-9, callback=callback)
    assert seen == [(iteration, 3, 1e-9) for iteration in (1, 2, 3)]


def test_the_same_handlers_catch_a_wrong_image_and_a_wrong_setting():
    assert issubclass(tvrestore.SettingsError, tvrestore.InputError)
    assert issubclass(tvrestore.InputError, ValueError)
    with pytest.raises(tvrestore.SettingsError):
        tvrestore.deblur(np.eye(16), mu=-1)
    with pytest.raises(tvrestore.InputError) as caught:
        tvrestore.deblur("missing.png")
    assert not isinstance(caught.value, tvrestore.SettingsError)
