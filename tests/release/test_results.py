"""Each release's reports, named models and sidecars still give the pictures that they gave."""

import json
from pathlib import Path

import pytest
import yaml
from commands import reports, run
from pinned import (
    FOLDER,
    RELEASES,
    assert_same_picture,
    each,
    promised_decibels,
    report_of,
    unpack,
)

NAMED = [(v, name) for v, name in each("runs") if "auto" not in name and "blind" not in name]
SIDECARS = [(path.parent.name, path.name) for path in sorted(FOLDER.glob("*/*.*.yaml"))]
# Under the open boundary, a sidecar's reference is only a crop of the original.
ORIGINALS = {"open.png": "colour.png", "soft.png": "colour.png", "shaken.png": "scene.png"}


@pytest.mark.parametrize(("version", "result"), each("runs"))
def test_a_stored_report_repeats_its_run(version, result):
    release = unpack(version)
    source = release["runs"][result].split()[0]
    depth = "--depth float" if "--depth float" in release["runs"][result] else ""  # not a setting
    (report,) = reports(f"deblur {source} --config {result}.json {depth} -o again_{result}")
    assert_same_picture(f"again_{result}", result, promised_decibels(release, result))
    stored = report_of(result)
    assert report.keys() >= stored.keys() and report["format"] == 1
    for name, value in stored["settings"].items():
        is_path = isinstance(value, str) and value.startswith("/")
        assert report["settings"][name] == (
            str(Path.cwd() / Path(value).name) if is_path else value
        )


@pytest.mark.parametrize("version", RELEASES)
def test_a_stored_list_of_one_report_is_a_config(version):
    unpack(version)
    (stored,) = json.loads(Path("list.json").read_text())
    run(f"deblur {stored['input']} --config list.json -o again.png")
    assert_same_picture("again.png", stored["output"])


def test_a_config_that_tune_saved_gives_its_settings():
    unpack("1.1")
    (report,) = reports("deblur hot.png --config tuned.yaml")
    assert report["settings"].items() >= {"sigma": 1.5, "smooth": 2}.items()


@pytest.mark.parametrize(("version", "result"), NAMED)
def test_a_named_model_and_mu_give_the_released_picture(version, result):
    release = unpack(version)
    (report,) = reports(f"deblur {release['runs'][result]} -o again_{result}")
    assert_same_picture(f"again_{result}", result, promised_decibels(release, result))
    assert report["objective"] == pytest.approx(report_of(result)["objective"], rel=1e-3)


@pytest.mark.parametrize(("version", "sidecar"), SIDECARS)
def test_a_stored_sidecar_makes_its_image_again(version, sidecar):
    unpack(version)
    image = sidecar.removesuffix(".yaml")
    reference = yaml.safe_load(Path(sidecar).read_text())["reference"]
    run(f"blur {ORIGINALS.get(image, reference)} --config {sidecar} -o again_{image}")
    assert_same_picture(f"again_{image}", image)


@pytest.mark.parametrize(("version", "image"), each("blurs"))
def test_blur_gives_the_released_picture(version, image):
    run(f"blur {unpack(version)['blurs'][image]} -o again_{image}")
    assert_same_picture(f"again_{image}", image)
