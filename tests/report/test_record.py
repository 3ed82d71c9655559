import csv
import io
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tvrestore.report import failure_record, render_csv, render_json, to_json

SCORES = ("snr", "input_snr", "psnr", "ssim", "relative_error")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def csv_rows(*records):
    return list(csv.DictReader(io.StringIO(render_csv(records))))


def test_a_record_is_plain_json_with_the_promised_keys(run):
    record = run.record(input=Path("a/b.png"))
    promised = {"format", "input", "output", "settings", "sources", "iterations", "converged"}
    assert promised | {"objective", "seconds", *SCORES} <= set(record)
    assert strict_json(to_json(record)) == record == strict_json(json.dumps(record))
    assert strict_json(render_json([record, record])) == [record, record]


def test_files_keep_their_names_and_choices_are_filled_in(make_run, tmp_path):
    np.save(tmp_path / "k.npy", np.ones((3, 3)))
    record = make_run(psf=tmp_path / "k.npy", mu="auto").record()
    settings, sources = record["settings"], record["sources"]
    assert (settings["psf"], sources["psf"]) == (str(tmp_path / "k.npy"), "flag")
    assert (type(settings["mu"]), sources["mu"], sources["solver"]) == (float, "auto", "default")
    assert "auto" not in settings.values()


def test_an_array_is_kept_if_it_shapes_the_result(make_run):
    settings = make_run(psf=np.eye(2), reference=np.ones((24, 32, 3))).record()["settings"]
    assert (settings["psf"], settings["reference"]) == ([[1, 0], [0, 1]], None)


@pytest.mark.parametrize("scores", [None, {"snr": math.inf, "psnr": np.float32("nan")}])
def test_scores_that_are_absent_or_not_finite_are_null(run, scores):
    record = run.record(scores=scores, input_snr=None)
    assert [record[name] for name in SCORES] == [None] * 5


def test_one_unconverged_tile_makes_the_run_unconverged(run):
    assert (run.record()["converged"], run.record()["codes"]) == (True, [])
    stuck = replace(run.outcome, converged=False, changes=[1.0] * 999)
    record = run.record(outcomes=[run.outcome, stuck])
    assert (record["converged"], record["iterations"], record["tiles"]) == (False, 999, 2)
    assert record["codes"] == ["not_converged"]


def test_json_keeps_any_file_name_on_one_ascii_line():
    text = to_json(failure_record("é\n\x1b\udcff.png", "no"))
    assert text.isascii()
    assert text.isprintable()
    assert json.loads(text)["input"] == "é\n\x1b\udcff.png"


def test_csv_has_a_row_for_each_success_and_failure(run):
    good, bad = csv_rows(run.record(input_snr=-1.5), failure_record('a,"b".png', "unreadable"))
    assert (good["input_snr"], good["converged"], good["mu"]) == ("-1.5", "true", "0.05")
    assert float(good["snr"]) == run.record()["snr"]
    assert (bad["input"], bad["error"], bad["snr"]) == ('a,"b".png', "unreadable", "")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((f"{start}1+1.png", f"'{start}1+1.png") for start in ["=", "+", "-", "@", " ="]),
        ("a\r\n=1.png", r"a\r\n=1.png"),
        ("été\udcff.png", r"été\udcff.png"),
    ],
)
def test_a_file_name_stays_text_in_a_spreadsheet(name, cell):
    (row,) = csv_rows(failure_record(name, name))
    assert row["input"] == row["error"] == cell


@pytest.mark.parametrize(
    ("flags", "size"),
    [
        ({"psf": "disk:5"}, (11, 11)),
        ({"psf": "motion:9,0"}, (9, 1)),
        ({"psf": "motion:9,90"}, (1, 9)),
        ({"psf": np.pad(np.ones((3, 5)), 4)}, (5, 3)),
        ({"h1": np.eye(32), "h2": np.eye(24), "boundary": "zero"}, (None, None)),
    ],
)
def test_the_blurs_size_is_the_extent_of_its_light(make_run, flags, size):
    record = make_run(**flags).record()
    assert record["blur"] == {"kind": "given", "width": size[0], "height": size[1]}
    assert csv_rows(record)[0]["blur_width"] == str(size[0] or "")


@pytest.mark.parametrize(("kind", "size"), [("none", 0), ("unknown", None)])
def test_a_blur_that_was_not_found_has_no_size(run, kind, size):
    record = run.record(plan=replace(run.plan, blur_kind=kind))
    assert record["blur"] == {"kind": kind, "width": size, "height": size}
