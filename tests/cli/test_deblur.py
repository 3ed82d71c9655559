import json
import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from commands import GIVEN, contents, photo, refusal, reports, run
from scipy import ndimage
from skimage import metrics

from tvrestore.diagnostic import Diagnostic
from tvrestore.report.messages import describe

SCORES = ("snr", "input_snr", "psnr", "ssim", "relative_error")


def decibels(image, truth):
    return 10 * np.log10(np.var(truth) / np.mean((image / 1 - truth) ** 2))


@pytest.mark.parametrize("gray", [True, False])
def test_a_photograph_is_restored_and_scored_as_written(gray):
    truth = photo("photo.png", rows=96, columns=80, gray=gray)
    run("blur photo.png --sigma 1 --r 4 --saltpepper 0.3 -o in.png")
    result = run("deblur in.png --model tv2l1 --mu 0.2")
    report = json.loads(Path("in_restored.png.json").read_text())
    restored = iio.imread("in_restored.png")
    assert report["snr"] == pytest.approx(decibels(restored, truth))
    assert report["input_snr"] == pytest.approx(decibels(iio.imread("in.png"), truth))
    assert report["psnr"] == pytest.approx(metrics.peak_signal_noise_ratio(truth, restored))
    assert report["snr"] > report["input_snr"] + 15
    assert (report["format"], report["converged"], result.stderr) == (1, True, "")
    assert f"{report['snr']:.2f} dB" in result.stdout
    assert f"converged in {report['iterations']} iterations" in result.stdout
    (scores,) = reports("compare in_restored.png photo.png")
    assert all(scores[key] == report[key] for key in SCORES if key != "input_snr")


def test_without_a_reference_the_scores_are_null_and_the_summary_shows_how_to_get_them():
    photo("a.png")
    assert "--reference" in run(f"deblur a.png {GIVEN}").stdout
    assert [reports(f"deblur a.png {GIVEN}")[0][key] for key in SCORES] == [None] * 5


def test_stopping_early_is_a_warning_even_when_quiet():
    photo("a.png")
    result = run(f"deblur a.png {GIVEN} --max-iter 2 --quiet")
    warning = describe(Diagnostic("not_converged", iterations=2))
    assert (result.stdout, result.stderr) == ("", f"Warning: {warning}\n")


def test_precedence_is_flag_config_sidecar_default():
    photo("a.png")
    run("blur a.png --sigma 2 --r 5 --boundary periodic -o in.png")
    Path("mine.yaml").write_text("boundary: reflect\nmu: 1e-3\nmodel: tv1l1\n")
    (report,) = reports("deblur in.png --config mine.yaml --model tv1l2")
    expected = {
        "model": ("tv1l2", "flag"),
        "mu": (0.001, "config"),
        "boundary": ("reflect", "config"),
        "sigma": (2, "sidecar"),
        "solver": ("fast", "default"),
    }
    assert {key: (report["settings"][key], report["sources"][key]) for key in expected} == expected


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        ("--saltpepper 0.2", ""),
        ("--gaussian 0.02 --boundary reflect", "--sigma auto --boundary auto"),
        ("--psf motion:5,30 --boundary reflect", "--psf auto:7"),
        ("--psf disk:2 --cross-channel paper", "--mask mask.png --mu 0.01"),
    ],
)
def test_a_report_given_as_the_config_repeats_the_run(noise, options, monkeypatch):
    photo("a.png", rows=64, columns=64)
    iio.imwrite("mask.png", np.random.default_rng(0).random((64, 64)) < 0.8)
    run(f"blur a.png {noise} -o in.png")
    (report,) = reports(f"deblur in.png {options} -o first.npy --depth float")
    assert not [value for value in report["settings"].values() if str(value).startswith("auto")]
    Path("in.png.yaml").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    run("deblur ../in.png --config ../first.npy.json -o again.npy --depth float")
    assert np.load("again.npy") == pytest.approx(np.load("../first.npy"), abs=1e-4)


def test_a_run_can_be_repeated_in_place():
    photo("a.png")
    (first,) = reports(f"deblur a.png {GIVEN}")
    (again,) = reports("deblur a.png --config a_restored.png.json")
    assert (again["settings"], again["sources"]["mu"]) == (first["settings"], "config")


@pytest.mark.parametrize("options", ["", "--model tv2l1 --mu 0.2", "--mu 0.01 --solver paper"])
@pytest.mark.parametrize(("shape", "value"), [((12, 9), 0), ((9, 12, 3), 100), ((1, 1), 200)])
def test_black_constant_and_one_pixel_images_come_back(shape, value, options):
    iio.imwrite("a.png", np.full(shape, value, np.uint8))
    (report,) = reports(f"deblur a.png --reference a.png --report all.html {options}")
    restored = iio.imread("a_restored.png")
    assert (restored.shape, report["converged"]) == (shape, True)
    assert restored / 1 == pytest.approx(value, abs=1)


@pytest.mark.parametrize(
    ("name", "options", "output", "dtype"),
    [
        ("a.jpg", "", "a_restored.png", np.uint8),
        ("a.bmp", "", "a_restored.bmp", np.uint8),
        ("a.png", "--format TIF --depth 16", "a_restored.tif", np.uint16),
        ("a.png", "-o b.tiff --format png --depth float", "b.tiff", np.float32),
        ("a.png", "--out-dir new/folder", "new/folder/a_restored.png", np.uint8),
    ],
)
def test_the_output_keeps_format_and_depth_by_default(name, options, output, dtype):
    photo(name)
    run(f"deblur {name} {GIVEN} {options}")
    assert set(contents()) == {name, output, f"{output}.json"}
    assert iio.imread(output).dtype == dtype


def test_rectangular_factors_solve_an_equation_from_npy_to_npy():
    rng = np.random.default_rng(0)
    x, h1, h2 = 50 * rng.normal(size=(6, 7)), rng.normal(size=(15, 7)), rng.normal(size=(12, 6))
    for name, array in {"x": x, "h1": h1, "h2": h2}.items():
        np.save(name, array)
    run("blur x.npy --h1 h1.npy --h2 h2.npy -o b.npy")
    assert np.load("b.npy") == pytest.approx(h2 @ x @ h1.T)
    (report,) = reports("deblur b.npy --model tv2l2 --mu 1e-6 --plot plot.png")
    assert np.load("b_restored.npy") == pytest.approx(x, abs=0.01)
    assert (report["snr"] > 60, report["input_snr"]) == (True, None)


def test_nan_pixels_are_filled_with_a_warning():
    image = np.full((20, 20), 7.0)
    image[5:8, 5] = np.nan
    np.save("a.npy", image)
    assert reports(f"deblur a.npy {GIVEN}")[0]["codes"] == ["samples_missing"]
    assert np.load("a_restored.npy") == pytest.approx(7, abs=0.01)


def test_time_points_are_restored_one_by_one_and_keep_their_axes_and_spacing():
    rng = np.random.default_rng(0)
    stack = ndimage.gaussian_filter(rng.random((2, 6, 12, 14), np.float32), (0, 1, 1, 1))
    imagej = {"imagej": True, "resolution": (2, 2)}
    tifffile.imwrite("all.tif", stack, **imagej, metadata={"axes": "TZYX", "spacing": 1.5})
    tifffile.imwrite("last.tif", stack[1], **imagej, metadata={"axes": "ZYX", "spacing": 1.5})
    given = f"{GIVEN} --sigma 0.5,1,1 --beta 1 --tol 0 --max-iter 9"
    report, _ = reports(f"deblur all.tif last.tif {given}")
    assert report["settings"]["spacing"] == [1.5, 0.5, 0.5]
    with tifffile.TiffFile("all_restored.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("TZYX", 1.5)
        assert file.asarray()[1] == pytest.approx(tifffile.imread("last_restored.tif"), abs=1e-5)


def test_the_plot_and_the_psf_are_written():
    photo("a.png")
    run(f"deblur a.png {GIVEN} --sigma 1.5 --r 3 --plot plot.svg --save-psf k.npy")
    taps = np.exp(-(np.arange(-3, 4) ** 2) / 4.5)
    assert np.load("k.npy") == pytest.approx(np.outer(taps, taps) / taps.sum() ** 2)
    for title in "Before", "After", "Kernel, 7×7", "Objective":
        assert title in Path("plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("missing.png", 1, "missing.png"),
        ("broken.png", 1, "broken.png"),
        ("nan.npy", 1, "NaN"),
        ("a.png --reference small.png", 1, "the reference is 48×9×3"),
        ("a.png --mask small.png", 1, "the mask is 48×9×3"),
        ("a.png --h1 eye.npy --h2 eye.npy", 1, "h2 is 5×5"),
        ("a.png --psf nan.npy", 1, "NaN"),
        ("a.png --cross-channel 1,0;0,1", 1, "3 channels"),
        (f"a.png {GIVEN} --psf color.npy --save-psf k.txt", 1, "k.txt"),
        ("a.png -o nowhere/b.png", 1, "nowhere"),
        ("a.png --report nowhere/all.csv", 1, "nowhere"),
        ("a.png --out-dir small.png/folder", 1, "--out-dir"),
        ("a.png --mu -1", 2, "mu must be"),
        ("a.png --sigma nan", 2, "sigma must be"),
        ("a.png --sigma 1 --psf disk:2", 2, "two kinds of blur"),
        ("a.png --config typo.yaml", 2, "Did you mean sigma?"),
        ("a.png --config example9", 2, "example9"),
        ("a.png --format xyz", 2, "xyz"),
        ("a.png --plot plot.txt", 2, "--plot"),
        ("a.png --report all.txt", 2, ".csv"),
        ("a.png --max-memory lots", 2, "2G"),
        ("a.png --jobs 0", 2, "--jobs"),
        ("a.png --sgima 2", 2, "--sigma"),
        ("", 2, "INPUT"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_output(arguments, status, cause, monkeypatch):
    photo("a.png")
    photo("small.png", rows=9)
    Path("broken.png").write_bytes(Path("a.png").read_bytes()[:200])
    Path("typo.yaml").write_text("sgima: 2")
    np.save("nan.npy", np.full((5, 5), np.nan))
    np.save("color.npy", np.arange(27).reshape(3, 3, 3))
    np.save("eye.npy", np.eye(5))
    monkeypatch.setattr("tvrestore.pipeline.engine.solve_tile", pytest.fail)
    assert cause in refusal(f"deblur {arguments}", status=status)


def test_overriding_a_report_chooses_dependent_settings_again():
    photo("a.png", gray=True)
    (first,) = reports("deblur a.png --sigma 1 --mu 1e-4 --tol 1e-3")
    again = "deblur a.png --config a_restored.png.json -o b.png"
    assert reports(again)[0]["settings"] == first["settings"]
    for change in "--sigma 3 --mu 1e-4", "--sigma 1 --mu 0.1":
        (fresh,) = reports(f"deblur a.png {change} --tol 1e-3 -o c.png")
        (changed,) = reports(f"{again} {change} --boundary auto")
        assert changed["settings"] == fresh["settings"]


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_report_still_works_after_its_folder_moves(move):
    photo("old/a.png")
    np.save("old/k.npy", np.eye(3))
    run(f"deblur old/a.png --psf old/k.npy {GIVEN} --out-dir old/out")
    move("old", "new")
    Path("old").mkdir(exist_ok=True)
    np.save("old/k.npy", np.ones((5, 5)))
    run("deblur new/a.png --config new/out/a_restored.png.json -o again.png")
    assert Path("again.png").read_bytes() == Path("new/out/a_restored.png").read_bytes()
