import sys
from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest

from tvrestore.errors import SettingsError
from tvrestore.report import check_plot, render_plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_images_appear_sample_for_sample(run):
    pixels = np.random.default_rng(0).integers(0, 256, (3, 301, 457, 3))
    before, after, reference = pixels.transpose(0, 3, 1, 2) / 255
    preview = run.preview(before=before, after=after, reference=reference)
    picture = iio.imread(render_plot(preview, run.record(), ".png"))[..., :3]
    for image in pixels:
        ((top, left),) = [
            (y, x)
            for y, x in np.argwhere((picture == image[0, 0]).all(axis=-1))
            if np.array_equal(picture[y, x : x + 457], image[0])
        ]
        assert np.array_equal(picture[top : top + 301, left : left + 457], image)


@pytest.mark.parametrize(
    "flags",
    [
        {"shape": (1, 1, 1)},
        {"shape": (2, 5, 12, 12), "scale": 1e6},
        {"shape": (7, 1, 900)},
        {"shape": (1, 6, 5), "h1": np.eye(5), "h2": np.eye(6), "boundary": "zero"},
    ],
)
def test_any_kind_of_image_is_drawn(make_run, flags):
    run = make_run(**flags)
    picture = iio.imread(render_plot(run.preview(), run.record(), ".PNG"))
    assert picture[..., :3].min() < 128 < picture[..., :3].max()


def test_a_file_name_is_not_read_as_mathematics(run):
    record = run.record(input="$\\frac{$ 写真\udcff.png", scores=None, input_snr=None)
    preview = run.preview(reference=None, outcome=replace(run.outcome, changes=[], objectives=[]))
    assert "$\\frac{$ 写真\\udcff.png" in render_plot(preview, record, ".svg").decode()


@pytest.mark.parametrize(("suffix", "start"), [(".pdf", b"%PDF"), (".jpg", b"\xff\xd8")])
def test_the_suffix_picks_the_format(run, suffix, start):
    assert render_plot(run.preview(), run.record(), suffix).startswith(start)


def test_an_unknown_suffix_is_refused():
    with pytest.raises(SettingsError, match=r"cannot write \.txt.*\.png"):
        check_plot(".txt")


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SettingsError, match=r"pip install.* matplotlib"):
        check_plot(".png")
