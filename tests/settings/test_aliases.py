"""`psf_error` and its older name, `doubt`."""

import json
from pathlib import Path

import numpy as np
import pytest
from commands import GIVEN, photo, refusal, reports

import tvrestore

NAMES = ("psf_error", "doubt")
KEYWORDS = {"model": "tv2l2", "mu": 0.01, "boundary": "reflect"}


def both(report, key="settings"):
    return [report[key][name] for name in NAMES]


@pytest.mark.parametrize("name", NAMES)
def test_either_name_works_as_flag_key_and_keyword(name):
    image = photo("a.png", rows=16, columns=16)
    Path("c.yaml").write_text(f"{name}: 0.2")
    by_source = {
        "flag": reports(f"deblur a.png {GIVEN} --{name.replace('_', '-')} 0.2")[0],
        "config": reports(f"deblur a.png {GIVEN} --config c.yaml")[0],
        "keyword": tvrestore.deblur(image, **KEYWORDS, **{name: 0.2}).report,
    }
    for source, report in by_source.items():
        assert (both(report), both(report, "sources")) == ([0.2] * 2, [source] * 2)
        assert report["codes"] == []


def test_an_estimated_value_is_reported_under_both_names():
    report = tvrestore.deblur(photo(gray=True), max_iter=1).report
    assert both(report, "sources") == ["auto"] * 2
    assert "auto" not in both(report)


def test_two_values_are_an_error_only_if_they_differ():
    image = photo("a.png", rows=16, columns=16)
    assert "doubt" in refusal("deblur a.png --psf-error 0.1 --doubt 0.2", status=2)
    with pytest.raises(tvrestore.SettingsError, match="older name"):
        tvrestore.deblur(image, psf_error=0.1, doubt=0.2)
    for values in ("0.1", 0.1), (0.1, None), (None, 0.1):
        result = tvrestore.deblur(image, **KEYWORDS, **dict(zip(NAMES, values, strict=True)))
        assert both(result.report) == [0.1] * 2


def test_in_a_reports_settings_the_older_name_wins_with_a_warning():
    image = photo(rows=16, columns=16)
    first, wanted = (tvrestore.deblur(image, **KEYWORDS, psf_error=e) for e in (0.1, 0.2))
    settings = first.report["settings"]
    assert tvrestore.deblur(image, **settings).report["codes"] == []
    edited = tvrestore.deblur(image, **settings | {"doubt": 0.2})
    assert np.array_equal(edited.image, wanted.image)
    ignored = tvrestore.deblur(image, **settings | {"psf_error": 0.2})
    assert np.array_equal(ignored.image, first.image)
    assert ignored.report["codes"] == ["setting_overridden"]


@pytest.mark.parametrize("flag", ["--psf-error", "--doubt"])
def test_an_edited_report_is_a_config_that_either_flag_overrides(flag):
    photo("a.png", rows=16, columns=16)
    (report,) = reports(f"deblur a.png {GIVEN} --psf-error 0.1")
    report["settings"]["doubt"] = 0.2
    Path("c.json").write_text(json.dumps(report))
    assert both(reports("deblur a.png --config c.json")[0]) == [0.2] * 2
    (report,) = reports(f"deblur a.png --config c.json {flag} 0.3")
    assert (both(report), report["codes"]) == ([0.3] * 2, [])
