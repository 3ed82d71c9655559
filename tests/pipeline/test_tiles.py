import itertools
import re
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from commands import GIVEN, photo, refusal, reports, run
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data, metrics

from tvrestore.forward.blur import KernelBlur
from tvrestore.pipeline.tiles import split_into_tiles
from tvrestore.runtime.budget import OverBudget
from tvrestore.solver.memory import Footprint


class Cheap:
    """Charges a byte for each sample."""

    weighted = refined = False

    def __init__(self, boundary, radius):
        self.blur = KernelBlur(np.ones((1, *(2 * r + 1 for r in radius))), boundary=boundary)

    def peak_bytes(self, shape):
        return np.prod(shape)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    axes=st.lists(st.tuples(st.integers(1, 130), st.integers(0, 3)), min_size=2, max_size=3),
    boundary=st.sampled_from(["zero", "periodic", "open"]),
    share=st.floats(0.2, 1),
)
def test_tiles_fit_their_budget_and_cover_every_sample_once(axes, boundary, share):
    sizes, radius = zip(*axes, strict=True)
    frame = np.arange(1.0, 1 + 2 * np.prod(sizes)).reshape(2, *sizes)
    try:
        tiles = split_into_tiles(frame.shape, Cheap(boundary, radius), share * frame.size)
    except OverBudget:
        return
    total = np.zeros_like(frame)
    for tile in tiles:
        samples = tile.read(frame.copy())
        assert samples.size <= share * frame.size
        kept = tile.trim(samples)
        total[tile.window(kept)] += kept
    assert np.array_equal(total, frame)


def test_a_blur_that_rings_gets_wide_margins_unless_memory_is_short():
    def margin(budget):
        return max(
            s.after for s in split_into_tiles((1, 900, 900), Cheap("zero", (7, 7)), budget)[0].spans
        )

    assert (margin(900**2 - 1), margin(180**2)) == (180, 45)


@pytest.fixture
def tiled_and_whole(monkeypatch):
    """Restore in.npy both ways, by making each sample seem to cost more than it does."""

    def both(options, share=0.5):
        (whole,) = reports(f"deblur in.npy {options} -o whole.npy")
        samples = np.load("in.npy").size
        monkeypatch.setattr(
            Footprint, "peak_bytes", lambda _, shape: np.prod(shape) / (share * samples) * 8e8
        )
        (tiled,) = reports(f"deblur in.npy {options} -o tiled.npy --max-memory 1G")
        assert tiled["tiles"] > whole["tiles"] == 1
        assert (tiled["settings"], tiled["converged"]) == (whole["settings"], True)
        return np.load("tiled.npy"), np.load("whole.npy")

    return both


def assert_seamless(tiled, whole):
    assert metrics.peak_signal_noise_ratio(whole, tiled, data_range=1) > 50
    for axis in range(2):
        lines = np.moveaxis(tiled - whole, axis, 0).reshape(len(whole.swapaxes(0, axis)), -1)
        assert np.sqrt(np.mean(lines**2, axis=1)).max() < 2 / 255


@pytest.mark.parametrize(
    ("boundary", "case"),
    list(itertools.product(["zero", "reflect", "periodic", "open"], ["impulses", "white"])),
)
def test_tiled_agrees_with_whole(boundary, case, tiled_and_whole):
    blur, model = {
        "impulses": ("--sigma 1 --saltpepper 0.3", "--model tv2l1 --mu 0.2"),
        "white": ("--psf motion:7,30 --gaussian 0.01", "--model tv2l2 --mu 1e-3"),
    }[case]
    np.save("sharp.npy", data.camera()[100:280, 160:340] / 255)
    run(f"blur sharp.npy {blur} --boundary {boundary} -o in.npy")
    assert_seamless(*tiled_and_whole(model, share=0.6))


def test_automatic_choices_are_made_once_for_the_whole_image(tiled_and_whole):
    np.save("sharp.npy", photo(rows=64, columns=200) / 255)
    run("blur sharp.npy --gaussian 0.02 --boundary reflect -o in.npy")
    assert_seamless(*tiled_and_whole("--boundary auto", share=0.7))


def test_a_volume_is_tiled(tiled_and_whole):
    np.save("sharp.npy", np.stack([data.camera()[200:216, z : z + 240] for z in range(8)]) / 255)
    run("blur sharp.npy --axes ZYX --sigma 0.7 --gaussian 0.01 -o in.npy")
    assert_seamless(*tiled_and_whole("--model tv2l2 --mu 1e-3", share=0.7))


def test_a_psf_too_wide_for_the_budget_is_refused_before_the_search_for_mu(monkeypatch):
    monkeypatch.delattr("tvrestore.estimate.plan.Trials")
    np.save("a.npy", np.zeros((2500, 2500), np.uint8))
    message = refusal("deblur a.npy --sigma 200 --max-memory 300M", status=1)
    assert re.search(r"1601×1601 PSF .* --max-memory by at least \d+M", message)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_the_whole_process_stays_within_the_budget():
    tifffile.imwrite("a.tif", np.tile(data.astronaut(), (2, 3, 1)))
    line = f"deblur a.tif {GIVEN} --max-iter 1 --reference a.tif --max-memory 300M --quiet"
    script = (
        f"from tvrestore.cli import main; main({line.split()}, standalone_mode=False);"
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) < 300 * 1024
    assert tifffile.imread("a_restored.tif").shape == (1024, 1536, 3)
