"""The command line and the config that the page offers."""

import os
import shlex
import shutil
import string
import subprocess
from pathlib import Path

import pytest
import yaml
from commands import photo, reports
from hypothesis import example, given, settings
from hypothesis import strategies as st
from tuning import recipe_of


@pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash on PATH")
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(string.printable + "é猫\x7f"), min_size=1).map("".join))
@example('it\'s a "photo" $(echo x) `echo y` *;&.png')
@example("two\nlines\x1b[31m\u202e.png")
@example(os.fsdecode(b"caf\xe9.png"))
def test_a_shell_reads_the_command_as_the_name_that_it_was(name):
    command = recipe_of(f"x{name}").command()
    script = f"tvrestore() {{ printf '%s\\0' \"$@\"; }}; {command}"
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    assert words.split(b"\0") == [b"deblur", os.fsencode(f"x{name}"), b""]
    assert not set(command) & set("\n\x1b\u202e")


def test_a_name_is_not_taken_for_an_option():
    assert recipe_of("--", "-o.png").command() == "tvrestore deblur ./-o.png"


@pytest.mark.parametrize(
    "line",
    [
        "--psf 'my kernel.npy' --no-normalize --nonnegative --mu 0.01 -o out.tif --depth 16",
        "--sigma 1,2 --r 4 --config example2 --max-memory 1.5G --skip-existing --format tif",
        "--psf a.tif --psf b.tif --report r.html --save-psf k.npy --jobs 2 --out-dir there",
    ],
)
def test_the_command_keeps_every_option(line):
    recipe = recipe_of("in.png", *shlex.split(line))
    assert recipe_of(*shlex.split(recipe.command())[2:]).options == recipe.options


def test_a_blur_from_the_page_replaces_the_one_that_was_given():
    recipe = recipe_of("in.png", "--sigma", "2", "--r", "3", "--boundary", "open")
    assert recipe.changed({"psf": "disk:4", "smooth": "2"}).command() == (
        "tvrestore deblur in.png --psf disk:4 --boundary open --smooth 2"
    )


def test_the_config_gives_a_batch_the_settings_and_leaves_the_rest_to_each_image():
    photo("in.png", "batch/a.png", gray=True, rows=24, columns=24)
    recipe = recipe_of("in.png", "--max-iter", "2", "-o", "out.png")
    Path("tuned.yaml").write_text(recipe.changed({"psf": "disk:1.5", "smooth": "2"}).config())
    given = {"psf": "disk:1.5", "smooth": 2, "max_iter": 2}
    assert yaml.safe_load(Path("tuned.yaml").read_text()) == {"format": 1, **given}
    (report,) = reports("deblur batch --config tuned.yaml")
    assert given.items() <= report["settings"].items()
