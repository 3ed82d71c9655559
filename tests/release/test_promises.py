"""The two promises of compatibility, held against files that release 1.0 wrote.

Nothing in the folder 1.0 is ever made again. Its pictures are crops of scikit-image's camera, by
Lav Varshney (CC0), and astronaut, by NASA (public domain). `release.json` lists the command behind
each result, and the names that 1.0 had.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import reports, run

import tvrestore
from tvrestore.cli import main
from tvrestore.io import read_image

STORED = Path(__file__).with_name("1.0")
RELEASE = json.loads((STORED / "release.json").read_text())
RUNS = RELEASE["runs"]
NAMED = [name for name in RUNS if "auto" not in name and "blind" not in name]


@pytest.fixture(autouse=True)
def stored_files():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def assert_same_picture(name, stored):
    ours, theirs = (read_image(Path(path)) for path in (name, stored))
    assert (ours.shape, ours.coding) == (theirs.shape, theirs.coding)
    error = (ours.samples.astype(float) - theirs.samples) / theirs.coding.peak
    assert np.mean(error**2) < 1e-5  # 50 dB


@pytest.mark.parametrize("result", RUNS)
def test_a_stored_report_repeats_its_run(result):
    source = RUNS[result].split()[0]
    (report,) = reports(f"deblur {source} --config {result}.json -o again_{result}")
    assert_same_picture(f"again_{result}", result)
    stored = json.loads(Path(f"{result}.json").read_text())
    assert report.keys() >= stored.keys() and report["format"] == 1
    for name, value in stored["settings"].items():
        is_path = isinstance(value, str) and value.startswith("/")
        assert report["settings"][name] == (
            str(Path.cwd() / Path(value).name) if is_path else value
        )


def test_a_stored_list_of_one_report_is_a_config():
    run("deblur open.png --config list.json -o again.png")
    assert_same_picture("again.png", "open_named.png")


@pytest.mark.parametrize("result", NAMED)
def test_a_named_model_and_mu_give_the_released_picture(result):
    (report,) = reports(f"deblur {RUNS[result]} -o again_{result}")
    assert_same_picture(f"again_{result}", result)
    stored = json.loads(Path(f"{result}.json").read_text())
    assert report["objective"] == pytest.approx(stored["objective"], rel=1e-3)


@pytest.mark.parametrize("sidecar", sorted(path.name for path in STORED.glob("*.*.yaml")))
def test_a_stored_sidecar_makes_its_image_again(sidecar):
    image = sidecar.removesuffix(".yaml")
    originals = {"open.png": "colour.png", "shaken.png": "scene.png"}
    reference = Path(sidecar).read_text().partition("reference: ")[2].strip()
    run(f"blur {originals.get(image, reference)} --config {sidecar} -o again_{image}")
    assert_same_picture(f"again_{image}", image)


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_no_flag_has_gone(command):
    options = main.get_command(None, command).params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert flags >= set(RELEASE["flags"][command])


def test_no_config_key_has_gone():
    Path("all.json").write_text(json.dumps(dict.fromkeys(RELEASE["settings"])))
    (blurred,) = reports("blur gray.png --config all.json")
    (restored,) = reports("deblur disk.png --config all.json --model tv2l2 --mu 0.01")
    assert blurred["settings"].keys() | restored["settings"].keys() >= set(RELEASE["settings"])


def test_no_report_field_has_gone_and_no_column_has_moved():
    assert reports("blur gray.png")[0].keys() >= set(RELEASE["blur_fields"])
    assert reports("compare gray.png disk.png")[0].keys() >= set(RELEASE["compare_fields"])
    run(f"deblur {RUNS['disk_named.png']} --report again.csv")
    ours, theirs = (Path(name).read_text().splitlines()[0] for name in ("again.csv", "table.csv"))
    assert f"{ours},".startswith(f"{theirs},")


def test_no_public_function_has_gone():
    assert all(callable(getattr(tvrestore, name)) for name in RELEASE["functions"])
    assert set(tvrestore.__all__) >= set(RELEASE["functions"])
