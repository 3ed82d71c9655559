"""The scorecard's measures against closed forms, its seeding, and a run of a stand-in product."""

import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import ndimage

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(BENCHMARKS)
    from scorecard import (
        blurs,
        cli,
        comparison,
        groups,
        page,
        photometry,
        product,
        scoring,
        sky,
        table,
    )
    from scorecard.records import Row, Run

SETUP = {"set": "quick", "seed": 0, "options": {}, "product": "any"}
STAND_IN = """
import os
from types import SimpleNamespace
import numpy as np
from PIL import Image

def deblur(image, **settings):
    if isinstance(image, np.ndarray):
        return SimpleNamespace(report={"settings": {"psf": None}})
    with open("calls.txt", "a") as calls:
        print(image.parent.name, settings["smooth"], os.environ["OMP_NUM_THREADS"], file=calls)
    if image.parent.name == "00":
        raise ValueError("unreadable")
    unchanged = np.float32(Image.open(image)) / 255
    return SimpleNamespace(image=unchanged, psf=None, report={"warnings": []})
"""


@pytest.fixture
def texture():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 200)), 1.5)
    return 0.5 + 0.1 * smooth / smooth.std()


def shifted(image, shift):
    return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), shift)).real


@pytest.mark.parametrize("shift", [(0, 0), (0.5, 0.5), (-27.3, 31.6)])
def test_noise_scores_its_variance_at_any_shift(texture, shift):
    noise = np.random.default_rng(1).normal(0, 0.01, texture.shape)
    expected = -10 * np.log10(np.mean(noise[20:-20, 20:-20] ** 2))
    score = scoring.aligned_psnr(shifted(texture, shift) + noise, texture)
    assert score == pytest.approx(expected, abs=0.1)


def test_each_block_has_its_own_shift(texture):
    image = np.hstack([shifted(texture, (2.4, 0))[:, :100], shifted(texture, (0, -3.5))[:, 100:]])
    assert scoring.aligned_psnr(image, texture) == scoring.MAX_PSNR


def test_only_the_whole_frame_protocol_forgives_a_gain(texture):
    assert scoring.aligned_psnr(0.9 * texture, texture, scoring.WHOLE_FRAME) == scoring.MAX_PSNR
    expected = -10 * np.log10(np.mean((0.1 * texture[20:-20, 20:-20]) ** 2))
    assert scoring.aligned_psnr(0.9 * texture, texture) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("before", "after", "sharp", "harmed"),
    [
        (25, 24.8, False, False),
        (25, 24.6, False, True),
        (45, 40, False, True),
        (45, 40, True, False),
        (45, 35, True, True),
        (30, 30, True, False),
    ],
)
def test_harm(before, after, sharp, harmed):
    assert Row("a/b", sharp, before=before, after=after).harmed == harmed


def test_the_table_counts_failures_harm_and_false_warnings():
    rows = [
        Row("g/fine", before=20, after=25, warnings=["false"]),
        Row("g/unmeasured", before=20, after=20, warnings=["true"]),
        Row("g/silent", before=20, after=18),
        Row("g/warned", before=20, after=19, warnings=["true"]),
        Row("g/failed", error="ValueError"),
        Row("g/skipped", skipped="no such setting"),
    ]
    line = "| g | 5 | 1 | +0.50 | silent -2.00 | 2/4 (50%) | 1/4 (25%) | 1/1 (100%) | 0 |"
    assert line in table.summary(rows)


def test_a_comparison_leads_with_failures_and_the_largest_changes():
    def run(**gains):
        rows = [Row(f"g/{name}", before=20, after=20 + gain) for name, gain in gains.items()]
        return Run(SETUP, {row.name: row for row in rows})

    a, b = run(same=1, up=1, down=1, broken=1, alone=9), run(same=1, up=2, down=-3)
    b.rows["g/broken"] = Row("g/broken", error="ValueError")
    assert [old.name for old, _ in comparison.changes(a, b)] == ["g/broken", "g/down", "g/up"]
    assert "| g | 4 | +1.00 | +0.00 | -1.00 | 0 to 1 | 0 to 1 |" in comparison.compare(a, b)


def test_the_page_escapes_warnings(tmp_path):
    row = Row("g/a", before=1, after=2, warnings=["a <b> c"])
    assert "a &lt;b&gt; c" in page.write_page(Run(SETUP, {"g/a": row}), tmp_path).read_text("utf-8")


@pytest.mark.parametrize("name", ["overlay/00", "stars/00", "cells-given/00"])
def test_a_seed_gives_one_case(tmp_path, name):
    def contents(seed, quick):
        entry = next(e for e in groups.entries(tmp_path, quick, seed) if e.name == name)
        return entry.build(tmp_path).input.read_bytes()

    assert contents(3, quick=True) == contents(3, quick=False) != contents(4, quick=True)


def test_a_roll_spreads_a_point_by_the_kernel_stored_for_its_cell():
    rng, shape = np.random.default_rng(0), (75, 123)
    blur = blurs.with_roll(blurs.shake(rng).scaled(0.3), (150, 246), rng)
    point = np.zeros((*shape, 1))
    point[37, 20] = 1  # the centre of the first of three cells
    kernel = blur.grid(shape, (1, 3))[0, 0]
    expected = ndimage.convolve(point[..., 0], kernel)
    assert np.abs(blur.apply(point)[..., 0] - expected).sum() < 0.03


def test_photometry_of_stars_that_lose_half_their_flux():
    stars = np.tile(2e4 * sky.moffat(np.zeros(2), 3, 1000, 1, 0), (3, 3))
    frame = photometry.StarFrame(np.random.default_rng(0).normal(100 + stars, 2))
    assert (frame.fwhm, frame.noise) == pytest.approx((3, 2), rel=0.15)
    assert frame.measure(frame.counts) == {"flux": 1, "peak": 1, "ring": 0, "new_peaks": 0}
    assert frame.measure(100 + stars / 2)["flux"] == pytest.approx(0.5, abs=0.01)


def test_a_run_survives_a_failure_and_resumes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)  # for the worker
    (tmp_path / "old" / "tvrestore").mkdir(parents=True)
    (tmp_path / "old" / "tvrestore" / "__init__.py").write_text(STAND_IN)
    (out := tmp_path / "out").mkdir()
    version = f"old ({product.fingerprint(tmp_path / 'old')})"
    done = Row("snapshot/02", before=20, after=23)
    Run(SETUP | {"options": {"smooth": 0.4}, "product": version}, {done.name: done}).save(out)

    line = "run . --only snapshot/00 snapshot/0[12] --product old --option smooth=0.4 --out out"
    with mock.patch.dict(os.environ):
        assert CliRunner().invoke(cli.main, line, catch_exceptions=False).exit_code == 0

    rows = Run.load(out).rows
    assert (tmp_path / "calls.txt").read_text().splitlines() == ["00 0.4 1", "01 0.4 1"]
    assert rows["snapshot/00"].error == "ValueError: unreadable"
    assert rows["snapshot/01"].gain == 0
    assert rows["snapshot/02"] == done
