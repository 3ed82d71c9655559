import csv
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from commands import photo
from scipy import integrate
from skimage import data

import tvrestore
from tvrestore.io import config_layer, default_layer
from tvrestore.settings import resolve

EXAMPLES = Path(__file__).parents[1] / "examples"
paper = runpy.run_path(str(EXAMPLES / "paper.py"))


def run(script, *arguments, folder):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def preset(example, command):
    return resolve(command, default_layer(), config_layer(f"example{example}")).plain(command)


def f1(s):
    return (1 + np.cos(np.pi * s / 3)) * (abs(s) <= 3)


def test_the_phillips_matrix_holds_the_galerkin_integrals():
    matrix, x = paper["phillips"](12)
    for k in range(12):
        integral, _ = integrate.dblquad(lambda s, t: f1(s - t), 0, 1, k, k + 1)
        assert np.diag(matrix, k) == pytest.approx(integral, abs=1e-7)
        assert x[k] == pytest.approx(integrate.quad(f1, k - 6, k - 5)[0], abs=1e-12)


def test_the_phillips_matrix_gives_the_known_right_hand_side():
    matrix, x = paper["phillips"](500)
    h = 12 / 500
    s = np.abs(np.linspace(-6 + h / 2, 6 - h / 2, 500))
    g1 = (6 - s) * (1 + np.cos(np.pi * s / 3) / 2) + 9 / (2 * np.pi) * np.sin(np.pi * s / 3)
    assert matrix @ x / np.sqrt(h) == pytest.approx(g1, abs=1e-3)


def test_phillips_gives_the_figures_printed_in_table_4():
    truth, factors = paper["problem"](5, None, None)
    observed = tvrestore.blur(truth, **preset(5, "blur") | {"sigma": None} | factors)
    settings = preset(5, "deblur") | {"sigma": None, "reference": truth} | factors
    report = tvrestore.deblur(observed, **settings).report
    assert (report["iterations"], f"{report['relative_error']:.2e}") == (12, "4.01e-02")


@pytest.mark.parametrize(("example", "gain"), [(1, 10), (2, 5), (3, 5), (4, 1)])
def test_one_preset_serves_blur_and_deblur(example, gain):
    photograph = data.astronaut() if example in (2, 3) else data.camera()
    truth = photograph[64:256:3, 160:352:3]
    observed = tvrestore.blur(truth, **preset(example, "blur"))
    report = tvrestore.deblur(observed, **preset(example, "deblur") | {"reference": truth}).report
    assert (report["settings"]["solver"], report["converged"]) == ("paper", True)
    assert report["snr"] > report["input_snr"] + gain


def test_the_paper_script_prints_our_figures_beside_the_printed_ones(tmp_path):
    iio.imwrite(tmp_path / "small.png", data.astronaut()[64:256:8, 160:352:8])
    table = run("paper.py", "--color", "small.png", "--only", "3", folder=tmp_path)
    rows = re.findall(r"\| (tv.l1) \| ([\d.]+) +\| ([\d.]+) \(\d+\) +\| ([\d.]+) \(\d+\)", table)
    assert [row[:2] for row in rows] == [("tv1l1", "19.50"), ("tv2l1", "19.90")]
    assert all(float(figure) > 0 for row in rows for figure in row[2:])


def test_the_quickstart_restores_its_picture(tmp_path):
    before, after = re.findall(
        r"(-?[\d.]+) dB (?:before|after)", run("quickstart.py", folder=tmp_path)
    )
    assert float(after) > float(before) + 15
    assert iio.imread(tmp_path / "quickstart.png").shape == (256, 512)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_sweep_collects_one_table(monkeypatch):
    photo("my photos/a.png", rows=24, columns=24, gray=True)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    table = subprocess.check_output([EXAMPLES / "sweep.sh", "my photos", "0.1", "0.4"], text=True)
    rows = list(csv.DictReader(table.splitlines()))
    assert [row["saltpepper"] for row in rows] == ["0.1", "0.4"]
    assert float(rows[0]["input_snr"]) > float(rows[1]["input_snr"])
