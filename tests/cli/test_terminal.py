import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from commands import GIVEN, photo, run, start

from tvrestore.batch import run_batch
from tvrestore.cli import SUMMARIES, main
from tvrestore.cli.request import prepare
from tvrestore.estimate.plan import make_plan
from tvrestore.estimate.weight.given import NO_WEIGHT
from tvrestore.pipeline.restore import plan_frame
from tvrestore.report.messages import describe, is_routine

ROOT = Path(__file__).parents[2]


def modules_imported_by(line, program=("-m", "tvrestore")):
    command = [sys.executable, "-X", "importtime", *program, *line.split()]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    return set(re.findall(r"\| +([\w.]+)$", listing, re.MULTILINE))


def test_help_imports_no_large_library():
    assert not {"numpy", "rich", "yaml"} & modules_imported_by("deblur --help")


def test_the_list_of_commands_loads_none_of_them():
    assert "tvrestore.settings" not in modules_imported_by("--help")
    for name, summary in SUMMARIES.items():
        assert summary in run("--help").stdout
        assert f"Usage: tvrestore {name}" in run(f"{name} --help").stdout


def test_a_plain_run_imports_nothing_that_it_does_not_use():
    photo("a.png")
    unused = {
        "astropy",
        "dask",
        "matplotlib",
        "tifffile",
        "rich",
        "multiprocessing",
        "threadpoolctl",
    }
    unused |= {f"scipy.{name}" for name in ("ndimage", "signal", "linalg", "optimize")}
    imported = unused & modules_imported_by("deblur a.png --model tv2l1 --mu 0.2")
    # From SciPy 1.18, its FFT brings its linear algebra along.
    assert not imported or imported <= modules_imported_by("", ("-c", "import scipy.fft"))


def test_help_starts_with_an_example_and_the_common_options():
    text = run("deblur --help").stdout
    places = [text.index(words) for words in ("Examples:", "Common options:", "--mu", "--beta")]
    assert places == sorted(places)


def test_the_reference_is_current():
    script = [sys.executable, ROOT / "docs/make_reference.py"]
    generated = subprocess.run(script, check=True, capture_output=True).stdout
    assert (ROOT / "docs/reference.md").read_bytes() == generated, "run make reference"


def test_the_shell_can_complete_an_option():
    words = {"COMP_WORDS": "tvrestore deblur --max-m", "COMP_CWORD": "2"}
    result = CliRunner().invoke(main, env=words | {"_TVRESTORE_COMPLETE": "bash_complete"})
    assert result.stdout == "plain,--max-memory\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_one_bar_for_a_batch_and_results_stay_clean():
    photo("a.png", "b.png")
    ours, theirs = os.openpty()
    process = start(f"deblur . {GIVEN}", stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    screen = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while chunk := terminal.read(4096):
            screen += chunk
    results, _ = process.communicate()
    shares = [int(share) for share in re.findall(rb"(\d+)%", screen)]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 100)
    assert b"a.png: restoring" in screen
    assert screen.rindex(b"\x1b[?25h") > screen.rindex(b"\x1b[?25l"), "the cursor is shown again"
    assert [line.split()[0] for line in results.splitlines()] == ["a.png", "b.png"]


def test_a_blind_run_reports_each_stage_and_is_past_half_before_the_solve():
    photo("a.png", gray=True)
    steps = []
    list(run_batch(prepare("deblur", ["a.png"], {"sigma": "auto"}), lambda _, s: steps.append(s)))
    starts = {step.stage: step.fraction for step in reversed(steps)}
    in_order = ["examining", "finding the blur", "choosing the strength", "restoring", "done"]
    shares = [starts[stage] for stage in in_order]
    assert shares == sorted(set(shares))
    assert starts["restoring"] > 0.5


def test_a_pipe_gets_no_bar_even_if_colour_is_forced(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    photo("a.png")
    assert run(f"deblur a.png {GIVEN}").stderr == ""


def test_the_summary_leads_with_the_blur_and_omits_routine_findings():
    photo("a.png", gray=True)
    run("blur a.png --psf disk:1.5 --saltpepper 10% --boundary open -o in.png")
    Path("in.png.yaml").unlink()
    heading, *rows = run("deblur in.png --psf disk:1.5").stdout.splitlines()
    labels = [row[:10].strip() for row in rows if row[:10].strip()]
    assert heading == "in.png → in_restored.png"
    assert labels == ["Blur", "Found", "Done", "Report", "Next"]
    assert "defocus, radius 1.5" in rows[0]
    (result,) = run_batch(prepare("deblur", ["in.png"], {"psf": "disk:1.5"}), lambda *_: None)
    assert result.record["findings"] == list(map(describe, result.findings))
    for finding in result.findings:
        assert any(describe(finding) in row for row in rows) != is_routine(finding)


def test_a_batch_shows_each_blur_and_counts_the_outcomes_apart(monkeypatch):
    kinds = iter(["defocus", "none", "unknown"])

    def plan_of_the_next_kind(*args, **keywords):
        plan, kind = make_plan(*args, **keywords), next(kinds)
        if kind != "defocus":
            blur = replace(plan.blur, kernel=np.ones((1, 1, 1)))
            plan = replace(plan, blur=blur, model=replace(plan.model, mu=NO_WEIGHT))
        return replace(plan, blur_kind=kind)

    monkeypatch.setattr(sys.modules[plan_frame.__module__], "make_plan", plan_of_the_next_kind)
    photo("a.png", "b.png", "c.png", "d.png", "d_restored.png")
    Path("e.png").write_text("not an image")
    # Under so small a budget there are no worker processes, so the patch applies.
    line = f"deblur . {GIVEN} --psf disk:2 --skip-existing --max-memory 300M"
    result = run(line, status=1)
    a, b, c, d = result.stdout.splitlines()
    assert "defocus, 5×5 px" in a and "sharp" in b and "not measurable" in c and "skipped" in d
    assert result.stderr.endswith("1 restored, 2 unchanged, 1 skipped, 1 failed:\n  e.png\n")
