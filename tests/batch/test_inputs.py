import csv
import json
import os
import sys
from pathlib import Path

import pytest
from astropy.io import fits
from commands import GIVEN, contents, photo, refusal, reports, run


def inputs_of(line):
    return [report["input"] for report in reports(line)]


def test_files_folders_and_patterns_are_each_taken_once_in_order():
    photo("z.png", "scans/b.png", "scans/a.jpg", "scans/.hidden.png", "deep/er/c.bmp", "[x].png")
    Path("scans/notes.txt").touch()
    found = inputs_of(f"deblur z.png scans deep/**/*.bmp ./z.png [x].png {GIVEN}")
    assert found == ["z.png", "scans/a.jpg", "scans/b.png", "deep/er/c.bmp", "[x].png"]


def test_a_bad_file_does_not_stop_the_batch():
    photo("a.png", "c.png")
    Path("b.png").write_text("not a picture")
    result = run(f"deblur a.png b.png c.png *.tif {GIVEN} --report all.json", status=1)
    assert result.stderr.endswith("2 restored, 2 failed:\n  b.png\n  *.tif\n")
    records = json.loads(Path("all.json").read_text())
    assert ["error" in record for record in records] == [False, True, False, True]
    assert {"a_restored.png", "c_restored.png"} < set(contents())


@pytest.mark.parametrize("inputs", [".", "*.png", "a.png a_restored.png b.png b_restored.png"])
def test_a_second_run_does_not_restore_its_own_outputs(inputs):
    photo("a.png", "b.png")
    run(f"deblur . {GIVEN}")
    assert inputs_of(f"deblur {inputs} {GIVEN}") == ["a.png", "b.png"]


def test_a_second_run_passes_over_the_pictures_and_kernels_of_the_first():
    photo("a.png")
    line = f"deblur . {GIVEN} -o b.png --plot plot.png --save-psf k.png"
    assert inputs_of(line) == inputs_of(line) == ["a.png"]


def test_an_earlier_output_can_still_be_named():
    photo("a.png")
    run(f"deblur a.png {GIVEN}")
    assert inputs_of(f"deblur a_restored.png {GIVEN}") == ["a_restored.png"]


def test_in_a_folder_of_test_data_the_references_are_not_inputs():
    photo("a.png", "b.png")
    run("blur .")
    assert inputs_of("blur .") == ["a.png", "b.png"]
    assert inputs_of(f"deblur . {GIVEN}") == ["a_blurred.png", "b_blurred.png"]


def test_skip_existing_leaves_outputs_alone_and_reports_their_earlier_figures():
    photo("a.png", "b.png")
    (first,) = reports(f"deblur a.png {GIVEN}")
    before = contents()
    skipped, done = reports("deblur . --model tv1l2 --mu 0.5 --skip-existing --report all.html")
    assert skipped == first | {"skipped": True}
    assert done["settings"]["mu"] == 0.5
    assert contents().items() > before.items()


def test_references_in_a_folder_are_matched_by_name():
    photo("in/a.png", "true/a.bmp", "in/c.png")
    photo("in/b_blurred.png", "true/b.png", gray=True)
    a, b, c = reports(f"deblur in --reference true {GIVEN}", status=1)
    assert [Path(r["settings"]["reference"]).name for r in (a, b)] == ["a.bmp", "b.png"]
    assert "no reference named c" in c["error"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.png a.jpg", "would both be a_restored.png"),
        ("a.png other/a.png --out-dir out", "would both be out/a_restored.png"),
        ("a.png -o b.png --plot b.png", "would both be b.png"),
        ("a.png --report a_restored.png.json", "would both be"),
        ("a.png -o other/../a.png", "would replace an input"),
        ("a.png -o link.png", "would replace an input"),
        ("a.png --save-psf a.png", "would replace an input"),
        ("a.png --reference other/a.png -o other/a.png", "would replace the reference"),
        ("in.png -o a.png", "would replace the reference"),
        ("a.png in.png -o b.png", "--out-dir"),
        ("a.png in.png --plot b.png", "--report"),
    ],
)
def test_a_clash_is_caught_before_any_work(arguments, cause):
    photo("a.png", "a.jpg", "other/a.png")
    Path("link.png").symlink_to("a.png")
    run("blur a.png -o in.png")
    assert cause in refusal(f"deblur {arguments}", status=2)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
def test_odd_file_names_stay_text():
    shown = {
        '=1+1,"x".png': '=1+1,"x".png',
        "[red]<b>&写真.png": "[red]<b>&写真.png",
        "a\x1b[2J\n\udcff.png": "a\\x1b[2J\\n\\udcff.png",
    }
    photo(*shown)
    run("blur . --out-dir data")
    assert all(report["snr"] for report in reports(f"deblur data {GIVEN}"))

    printed = run(f"deblur . {GIVEN} --report all.csv").stdout
    assert [line.split(" → ")[0] for line in printed.splitlines()] == list(shown.values())
    with Path("all.csv").open(encoding="utf-8") as file:
        cells = [row["input"] for row in csv.DictReader(file)]
    assert cells == [f"'{text}" if text[0] == "=" else text for text in shown.values()]
    run(f"deblur . {GIVEN} --report all.html")
    assert "<h2>[red]&lt;b&gt;&amp;写真.png</h2>" in Path("all.html").read_text("utf-8")


def test_a_folder_run_names_the_images_that_it_passes_over():
    photo("in/a.png")
    Path("in/cells.czi").write_bytes(b"ZISRAWFILE")
    Path("in/IM0001").write_bytes(bytes(128) + b"DICM")
    Path("in/notes.txt").write_text("no image")
    Path("in/more.czi").write_bytes(b"ZISRAWFILE")
    first, second = run(f"deblur in {GIVEN} --quiet").stderr.splitlines()
    assert "in/IM0001 is a DICOM file" in first and "in/cells.czi is a Zeiss CZI file" in second
    assert "in/more.czi" in second
    Path("in/a.png").unlink()
    Path("in/a_restored.png").unlink()
    assert "DICOM" in refusal("deblur in", status=1)


def test_a_packed_fits_is_found_in_a_folder_and_named_by_its_stem():
    fits.writeto("m31.fits.gz", photo(gray=True))
    assert inputs_of(f"deblur . {GIVEN}") == inputs_of(f"deblur . {GIVEN}") == ["m31.fits.gz"]
    assert Path("m31_restored.fits").exists()


def test_inode_numbers_of_zero_do_not_identify_files(monkeypatch):
    def stat(*args, real=os.stat, **keywords):
        mode, _, *rest = real(*args, **keywords)
        return os.stat_result((mode, 0, *rest))

    photo("day1/a.png", "day2/a.png")
    monkeypatch.setattr(os, "stat", stat)
    for _ in range(2):
        assert inputs_of("blur day1/a.png day2/a.png") == ["day1/a.png", "day2/a.png"]
    assert "would replace an input" in refusal("blur day1/a.png -o day1/a.png", status=2)


@pytest.mark.parametrize("names", [("a.png", "A.png"), ("\u00e9.png", "e\u0301.png")])
def test_outputs_that_macos_takes_for_one_file_clash(names, monkeypatch):
    first, second = f"one/{names[0]}", f"two/{names[1]}"
    photo(first, second)
    if sys.platform == "linux":
        assert len(reports(f"blur {first} {second} --out-dir linux")) == 2
    monkeypatch.setattr(sys, "platform", "darwin")
    assert "would both be" in refusal(f"blur {first} {second} --out-dir mac", status=2)
