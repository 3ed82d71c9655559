from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import yaml
from commands import GIVEN, contents, photo, refusal, reports, run
from scipy import ndimage, signal


def test_with_no_input_the_chart_is_drawn_and_blurred():
    printed = run("blur --sigma 1 --r 4 --saltpepper 0.3").stdout
    blurred = "tvrestore_sample_blurred.png"
    assert set(contents()) == {"tvrestore_sample.png", blurred, f"{blurred}.yaml"}
    assert np.isin(iio.imread(blurred), (0, 255)).mean() == pytest.approx(0.3, abs=0.005)
    assert f"tvrestore deblur {blurred}" in printed


def test_the_default_is_a_gaussian_with_the_zero_boundary():
    sharp = photo("a.png")
    run("blur a.png")
    expected = ndimage.gaussian_filter(sharp / 1.0, (1, 1, 0), mode="constant", truncate=4)
    assert np.abs(iio.imread("a_blurred.png") - expected).max() <= 0.5001


def test_the_sidecar_holds_the_blur_the_noise_and_a_relative_reference():
    photo("sharp/a.png")
    run("blur sharp/a.png --sigma 1,2 --gaussian 1e-3 --out-dir data")
    sidecar = yaml.safe_load(Path("data/a_blurred.png.yaml").read_text())
    expected = {"format": 1, "sigma": [1, 2], "boundary": "zero", "gaussian": 0.001}
    assert sidecar.items() >= (expected | {"reference": "../sharp/a.png"}).items()


def test_the_seed_repeats_the_noise():
    photo("a.png")
    for name, seed in ("first", ""), ("again", "--seed 0"), ("other", "--seed 1"):
        run(f"blur a.png --poisson 30 -o {name}.png {seed}")
    files = contents()
    assert files["first.png"] == files["again.png"] != files["other.png"]


def test_the_open_boundary_crops_the_image_and_its_reference():
    sharp, kernel = photo("a.png", gray=True), np.arange(15.0).reshape(3, 5) / 105
    np.save("k.npy", kernel)
    (report,) = reports("blur a.png --psf k.npy --boundary open -o in.npy --depth float")
    assert np.load("in.npy") == pytest.approx(signal.convolve2d(sharp / 255, kernel, "valid"))
    assert np.array_equal(iio.imread(report["reference"]), sharp[1:-1, 2:-2])
    (report,) = reports("deblur in.npy --model tv2l2 --mu 1e-4")
    assert report["snr"] > report["input_snr"]


def test_the_saved_psf_blurs_as_the_named_one_did():
    photo("a.png")
    run("blur a.png --psf motion:7,30 --save-psf k.txt -o named.png")
    run("blur a.png --psf k.txt -o saved.png")
    assert np.abs(iio.imread("named.png") / 1 - iio.imread("saved.png")).max() <= 1


def test_a_sidecar_left_from_another_image_is_ignored_with_a_warning():
    photo("a.png")
    run("blur a.png --sigma 2 -o in.png")
    photo("in.png", gray=True)
    (report,) = reports(f"deblur in.png {GIVEN}")
    assert report["codes"] == ["sidecar_mismatch"]
    assert report["sources"]["sigma"] == "default"


@pytest.mark.parametrize("options", ["--sigma auto", "--psf auto", "--saltpepper 1.5", "-o a.png"])
def test_a_wrong_call_writes_nothing(options):
    photo("a.png")
    refusal(f"blur a.png {options}", status=2)


def test_the_report_has_a_code_for_each_warning():
    photo("a.png")
    (report,) = reports("blur a.png --seed 3 -o b.jpg")
    assert (report["codes"], len(report["warnings"])) == (["setting_unused", "jpeg_lossy"], 2)
