"""No command, flag, config key, report field, column or public name of any release has gone."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest
from commands import reports, run
from pinned import RELEASES, each, having, report_of, unpack

import tvrestore
from tvrestore.cli import main


@pytest.mark.parametrize(("version", "command"), each("flags"))
def test_no_flag_has_gone(version, command):
    options = main.get_command(None, command).params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert flags >= set(RELEASES[version]["flags"][command])


@pytest.mark.parametrize("version", RELEASES)
def test_no_config_key_has_gone(version):
    keys = unpack(version)["settings"]
    Path("all.json").write_text(json.dumps(dict.fromkeys(keys)))
    (blurred,) = reports("blur gray.png --config all.json")
    (restored,) = reports("deblur disk.png --config all.json --model tv2l2 --mu 0.01")
    assert blurred["settings"].keys() | restored["settings"].keys() >= set(keys)


@pytest.mark.parametrize("version", RELEASES)
def test_no_report_field_has_gone_and_no_column_has_moved(version):
    release = unpack(version)
    assert reports("blur gray.png")[0].keys() >= set(release["blur_fields"])
    assert reports("compare gray.png disk.png")[0].keys() >= set(release["compare_fields"])
    run(f"deblur {release['runs']['disk_named.png']} --report again.csv")
    ours, theirs = (Path(name).read_text().splitlines()[0] for name in ("again.csv", "table.csv"))
    assert f"{ours},".startswith(f"{theirs},")


@pytest.mark.parametrize("version", having("failure_fields"))
def test_no_field_of_a_failure_has_gone(version):
    Path("broken.png").write_text("not an image")
    (report,) = reports("deblur broken.png", status=1)
    assert report.keys() >= set(RELEASES[version]["failure_fields"])


def test_no_field_of_a_star_field_has_gone():
    unpack("1.1")
    (report,) = reports("deblur sky.fits --psf auto --max-iter 1")
    assert report["stars"].keys() >= report_of("sky_blind.fits")["stars"].keys()


@pytest.mark.parametrize(("version", "name"), each("functions") + each("classes"))
def test_no_public_function_or_class_has_gone(version, name):
    assert name in tvrestore.__all__ and callable(getattr(tvrestore, name))


@pytest.mark.parametrize(("version", "name"), each("signatures"))
def test_a_released_call_still_fits_the_signature(version, name):
    stored = RELEASES[version]["signatures"][name]
    signature = inspect.signature(attrgetter(name)(tvrestore))
    arguments = signature.bind(*stored["positional"], **{key: key for key in stored["keywords"]})
    assert arguments.arguments == {key: key for key in stored["positional"] + stored["keywords"]}
