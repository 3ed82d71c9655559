"""Common mistakes and alternative spellings on the command line."""

from pathlib import Path

import numpy as np
import pytest
from commands import GIVEN, contents, photo, refusal, reports, run

import tvrestore


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("deblur a.png out.png", "give -o out.png"),
        ("blur a.png out.tif --sigma 2", "give -o out.tif"),
        ("deblur . results", "give --out-dir results"),
        ("a.png --sigma 2", "tvrestore deblur a.png --sigma 2"),
        ("--sigma 2 blur a.png", "tvrestore blur --sigma 2 a.png"),
        ("sharpen a.png", "tvrestore deblur a.png"),
        ("deblur a.png --radius 3", "--psf disk:RADIUS"),
        ("deblur a.png --iterations=30", "--max-iter?"),
        ("deblur a.png 1.5", "as in --sigma 2"),
        ("deblur a.png --psf defocus:3", "--psf disk:RADIUS?"),
        ("blur a.png --noise 0.1", "--gaussian"),
        ("deblur a.png -sigma 2", "--sigma?"),
        ("deblur a.png --gaussian 0.1", "is for blur"),
        ("blur a.png --mu 0.1", "option of deblur"),
        ("blur a.png --saltpepper 30", "30%"),
        ("deblur a.png -o one/ --out-dir two", "two folders"),
    ],
)
def test_a_mistake_gets_a_hint_before_any_work(line, hint):
    photo("a.png")
    assert hint in refusal(line, status=2)


def test_a_keyword_gets_its_hint_as_a_keyword():
    with pytest.raises(tvrestore.SettingsError, match="mean max_iter"):
        tvrestore.deblur(np.eye(4), iterations=3)


def test_the_papers_spellings_are_understood():
    photo("a.png")
    (blurred,) = reports("blur a.png --saltpepper 7% --gaussian 0.5%")
    (restored,) = reports("deblur a_blurred.png --model TV2-L1 --mu 0.2")
    assert (blurred["settings"]["saltpepper"], blurred["settings"]["gaussian"]) == (0.07, 0.005)
    assert restored["settings"]["model"] == "tv2l1"


def test_a_decimal_comma_is_shown_as_two_widths():
    photo("a.png")
    assert "sigma 1 down and 5 across" in run(f"deblur a.png {GIVEN} --sigma 1,5").stdout


@pytest.mark.parametrize(
    ("options", "output"),
    [
        ("-o new/", "new/a_blurred.png"),
        ("-o old", "old/a_blurred.png"),
        ("-o .", "a_blurred.png"),
        ("-o b.png --out-dir new", "new/b.png"),
        ("-o new/b.png --out-dir new", "new/b.png"),
        ("-o b", "b.png"),
    ],
)
def test_the_output_goes_where_it_was_meant_to(options, output):
    photo("a.png")
    Path("old").mkdir()
    assert run(f"blur a.png {options} -q").output == ""
    assert set(contents()) == {"a.png", output, f"{output}.yaml"}


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        (f"deblur a.png {GIVEN} --psf disk:2", "--r 7"),
        (f"deblur a.png {GIVEN}", "--arnoldi-steps 7"),
        (f"deblur a.png {GIVEN}", "--margin 7"),
        (f"deblur a.png {GIVEN}", "--repair"),
        (f"deblur a.png {GIVEN}", "--color coupled"),
        (f"deblur a.png {GIVEN} -o b.png", "--format tif"),
        (f"deblur a.png {GIVEN} -o ./b.png", "--out-dir elsewhere"),
        ("blur a.png", "--seed 7"),
    ],
)
def test_an_unused_option_draws_a_warning_and_is_not_reported_as_used(line, unused):
    photo("a.png", rows=16, columns=16, gray=True)
    (without,), (given,) = reports(line), reports(f"{line} {unused}")
    assert (given["settings"], given["sources"]) == (without["settings"], without["sources"])
    assert unused.split()[0] in run(f"{line} {unused}").stderr
    assert without["codes"] == []
    is_setting = not unused.startswith(("--format", "--out-dir"))  # these are about the whole call
    assert given["codes"] == ["setting_unused"] * is_setting


def test_what_a_flag_overrules_in_a_config_draws_no_warning():
    photo("a.png", rows=16, columns=16)
    Path("paper.yaml").write_text("solver: paper\narnoldi_steps: 3\nsigma: 1\nr: 2")
    line = f"deblur a.png {GIVEN} --config paper.yaml --solver fast --psf disk:1"
    assert "setting_unused" not in reports(line)[0]["codes"]


def test_a_repeated_psf_reaches_the_settings_as_a_list(monkeypatch):
    batches = []
    monkeypatch.setattr("tvrestore.cli.execute.execute", lambda batch, **_: batches.append(batch))
    photo("a.png")
    run("deblur a.png --psf disk:1 --psf disk:2 --psf disk:3")
    assert batches[0].entries[0].settings.psf.plain() == ["disk:1", "disk:2", "disk:3"]


@pytest.mark.parametrize("dtype", ["int32", "uint32", "int64"])
def test_counts_in_wide_integers_draw_a_warning_with_the_remedy(dtype):
    counts = photo(rows=16, columns=16, gray=True).astype(dtype)
    np.save("a.npy", counts)
    np.save("full.npy", counts * (np.iinfo(dtype).max // 255))
    for options in GIVEN, "-o b.png":
        assert "range_underused" in reports(f"deblur a.npy {options}")[0]["codes"]
    assert "range_underused" not in reports(f"deblur full.npy {GIVEN}")[0]["codes"]
    assert "range_underused" in tvrestore.deblur(counts.tolist(), mu=0.01).report["codes"]
    scored = tvrestore.deblur(counts / 255, mu=0.01, reference=counts)
    assert "reference_range_underused" in scored.report["codes"]
    with pytest.warns(UserWarning, match="reach only"):
        tvrestore.blur(counts)


def test_automatic_settings_restore_32_bit_counts_as_they_do_floats():
    counts = tvrestore.blur(photo(gray=True), boundary="reflect", gaussian=0.01) * 4000
    np.save("a.npy", counts.round().astype("int32"))
    np.save("b.npy", counts.round())
    for report in reports("deblur a.npy b.npy --sigma 1 --jobs 1"):
        assert "range_underused" not in report["codes"]
    assert tvrestore.snr(np.load("a_restored.npy") / 1, np.load("b_restored.npy")) > 30
