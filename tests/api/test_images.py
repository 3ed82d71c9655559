"""What the calls take besides plain arrays, and what a Result offers."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from commands import contents, photo, reports, run
from PIL import Image

import tvrestore
from tvrestore.settings import ALIASES, SPECS, keywords

GIVEN = {"model": "tv2l2", "mu": 0.01, "boundary": "reflect"}


@pytest.mark.parametrize("options", [{}, {"psf": "auto"}])
def test_a_path_is_restored_and_saved_as_the_command_does_it(options):
    photo("a.png")
    run("blur a.png --psf disk:2 --gaussian 0.01 -o in.png")
    (report,) = reports("deblur in.png -o out.png", *(f"--{k}={v}" for k, v in options.items()))
    theirs = contents()
    for path in Path().glob("out.*"):
        path.unlink()
    saved = tvrestore.deblur("in.png", **options).save("out.png")
    ours = contents()
    assert json.loads(ours.pop("out.png.json")) == saved
    assert ours == {name: data for name, data in theirs.items() if name != "out.png.json"}
    sources = report["sources"] | dict.fromkeys(options.keys() - {"psf"}, "keyword")
    assert saved == report | {"seconds": saved["seconds"], "sources": sources}


def test_saving_never_replaces_the_input():
    photo("a.png")
    before = contents()
    with pytest.raises(tvrestore.SettingsError, match="replace an input"):
        tvrestore.deblur(Path("a.png"), **GIVEN).save("a.png")
    assert contents() == before


def test_the_psf_of_a_result_gives_the_result_again():
    first = tvrestore.deblur(photo(), psf=np.random.default_rng(0).random((3, 5, 3)), **GIVEN)
    assert isinstance(first, tvrestore.Result) and first.psf.sum(axis=(0, 1)) == pytest.approx(1)
    assert tvrestore.deblur(photo(), psf=first.psf, **GIVEN).image == pytest.approx(first.image)


def test_a_masked_array_keeps_its_mask_and_hides_what_is_under_it():
    hole = np.random.default_rng(0).random((20, 24)) < 0.2
    image = np.ma.masked_array(np.where(hole, -9999, 0.5), hole)
    result = tvrestore.deblur(image, **GIVEN)
    assert np.array_equal(result.image.mask, hole) and result.report["codes"] == []
    assert result.image.data == pytest.approx(0.5, abs=1e-3)
    assert np.ma.allclose(tvrestore.blur(image, boundary="open"), 0.5)


@pytest.mark.parametrize("mode", ["P", "RGBA", "L"])
def test_a_pil_image_is_read_as_its_file(mode):
    image = Image.fromarray(photo()).convert(mode)
    image.save("a.png")
    restored = tvrestore.deblur(image, **GIVEN).image
    assert restored.shape[2:] == {"P": (3,), "RGBA": (4,), "L": ()}[mode]
    assert np.array_equal(restored, tvrestore.deblur("a.png", **GIVEN).image)


class Labelled(np.ndarray):
    dims = ("y", "x", "time")


@pytest.mark.parametrize(
    ("image", "axes", "code"),
    [
        (np.ones((3, 20, 24)), "CYX", "axes_guessed"),
        (np.ones((9, 9, 3)).view(Labelled), "YXT", "dimensions_ignored"),
    ],
)
def test_axes_that_look_mistaken_draw_a_warning_until_they_are_named(image, axes, code):
    report = tvrestore.deblur(image, **GIVEN).report
    assert report["codes"] == [code] and axes in report["warnings"][0]
    assert tvrestore.deblur(image, axes=axes, **GIVEN).report["codes"] == []


def test_max_memory_cuts_tiles():
    image = np.random.default_rng(0).random((1500, 1500), np.float32)
    assert tvrestore.deblur(image, max_iter=1, max_memory="300M", **GIVEN).report["tiles"] > 1
    with pytest.raises(tvrestore.SettingsError, match="300M or more"):
        tvrestore.deblur(image, max_memory=1000)


@pytest.mark.parametrize(
    ("command", "typed"), [("blur", keywords.BlurKeywords), ("deblur", keywords.DeblurKeywords)]
)
def test_type_hints_and_help_list_every_setting(command, typed):
    call = getattr(tvrestore, command)
    names = {name for name, spec in SPECS.items() if spec.serves(command)}
    names |= {alias for alias, name in ALIASES.items() if name in names}
    assert typed.__optional_keys__ == names <= inspect.signature(call).parameters.keys()
    assert all(f"\n{name}: " in call.__doc__ for name in names)
