"""Whatever goes through a pipe comes out as it would through a file."""

import io
import json
import os
import subprocess
import tempfile
from pathlib import Path
from threading import Thread

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from click.testing import CliRunner
from commands import GIVEN, PROGRAM, contents, photo, refusal, reports, run

import tvrestore
from tvrestore.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd and named pipes")


@pytest.fixture(autouse=True)
def no_stand_in_is_left(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def piped(line, content, status=0):
    result = CliRunner().invoke(main, line.split(), input=content, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


@pytest.fixture
def substituted():
    """Do what a shell does for <(command)."""
    ends = []

    def name_of(content):
        read, write = os.pipe()
        os.write(write, content)
        os.close(write)
        ends.append(read)
        return f"/dev/fd/{read}"

    yield name_of
    for end in ends:
        os.close(end)


@pytest.mark.parametrize("suffix", ["png", "tif", "npy", "fits"])
def test_standard_output_gets_the_bytes_of_the_file_and_nothing_else(suffix):
    image = photo("a.png", "a.tif", gray=True)
    np.save("a.npy", image)
    fits.writeto("a.fits", image)
    run(f"deblur a.{suffix} {GIVEN} -o b.{suffix}")
    before = contents()
    result = piped(f"deblur - {GIVEN} -o - --reference a.png", before[f"a.{suffix}"])
    assert (result.stdout_bytes, contents()) == (before[f"b.{suffix}"], before)
    assert f"{json.loads(before[f'b.{suffix}.json'])['iterations']} iterations" in result.stderr
    assert "SNR" in result.stderr


def test_a_real_pipeline_of_blur_and_deblur_sharpens():
    sharp = photo("a.png", gray=True)
    blurred = piped("blur a.png --boundary reflect -o - --format tif", None).stdout_bytes
    command = [*PROGRAM, *f"deblur /dev/stdin {GIVEN} --mu 1e-4 -q".split()]
    process = subprocess.run(command, input=blurred, capture_output=True, check=True)
    before, after = (tifffile.imread(io.BytesIO(image)) for image in (blurred, process.stdout))
    assert tvrestore.snr(after, sharp) > tvrestore.snr(before, sharp) + 2
    assert set(contents()) == {"a.png"}


def test_substituted_inputs_psf_and_config_reach_the_workers(substituted):
    photo("a.png")
    Path("k.txt").write_text("1 2 1\n2 4 2\n1 2 1\n")
    run(f"deblur a.png --psf k.txt {GIVEN}")
    first, second, psf = (substituted(contents()[name]) for name in ("a.png", "a.png", "k.txt"))
    config = substituted(b"model: tv2l2\nmu: 0.01\nboundary: reflect\nreference: a.png\n")
    records = reports(f"deblur {first} {second} --psf {psf} --config {config} --out-dir out")
    for record in records:
        assert Path(record["output"]).read_bytes() == Path("a_restored.png").read_bytes()
    assert len(records) == 2 and records[0]["snr"]


def test_a_named_pipe_is_written_into_and_stays_a_pipe():
    photo("a.png")
    os.mkfifo("out.bmp")
    taken = []
    reader = Thread(target=lambda: taken.append(Path("out.bmp").read_bytes()), daemon=True)
    reader.start()
    run(f"deblur a.png {GIVEN} -o out.bmp")
    reader.join()
    assert iio.imread(taken[0], extension=".bmp").shape == (40, 48, 3)
    assert Path("out.bmp").is_fifo() and set(contents()) == {"a.png"}


def test_a_sidecar_names_no_pipe(substituted):
    photo("a.png")
    piped(f"blur - --psf {substituted(b'1 2 1')} -o in.png", Path("a.png").read_bytes())
    (report,) = reports("deblur in.png --model tv2l2 --mu 0.01")
    assert (report["settings"]["psf"], report["snr"]) == ([[0.25, 0.5, 0.25]], None)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("deblur - -o b.png", 1, "no data came through"),
        ("deblur - --psf -", 2, "only once"),
        ("deblur a.png -o - --json", 2, "share standard output"),
        ("deblur a.png b.png -o -", 2, "--out-dir"),
    ],
)
def test_a_call_that_no_pipe_can_serve_is_refused(line, status, cause):
    photo("a.png", "b.png")
    assert cause in refusal(line, status=status)


def test_an_endless_config_is_cut_off():
    photo("a.png")
    assert "limit of 4 MB" in piped("deblur a.png --config -", b"#" * 2**23, status=2).stderr


def test_python_names_a_pipe_for_what_it_is(substituted):
    with pytest.raises(tvrestore.InputError, match="is a pipe"):
        tvrestore.deblur(substituted(b""))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("option", ["--json", "--output=-"])
def test_a_full_standard_output_is_one_line(option):
    photo("a.png", rows=8, columns=8)
    with Path("/dev/full").open("w") as full:
        command = [*PROGRAM, "blur", "a.png", option]
        process = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    (line,) = process.stderr.splitlines()
    assert (process.returncode, "no space left" in line) == (1, True)
