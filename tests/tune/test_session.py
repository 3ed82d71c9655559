"""Previews and saves, without a browser."""

import signal
import sys
from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import psutil
import pytest
from commands import GIVEN, contents, photo, run, start
from tuning import asking, blurred_photo, finished, pixels, psnr, recipe_of, request, session_of

from tvrestore.io import read_image
from tvrestore.pipeline import LocalEngine, Scene, engine
from tvrestore.pipeline.frames import open_frames
from tvrestore.pipeline.preview import PreviewSolver
from tvrestore.tune.worker import Task

STROKE = np.ones((1, 5))
AREA = [8, 8, 24, 24]


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def part(image, area):
    x, y, width, height = area
    return image[y : y + height, x : x + width]


@pytest.mark.parametrize(
    "options", ["--tone srgb", f"{GIVEN} --boundary periodic", f"{GIVEN} --boundary zero"]
)
def test_the_final_preview_matches_the_saved_image(options):
    blurred = blurred_photo("in.png", STROKE, rows=48, columns=280, gray=True)
    session = session_of("in.png", "--psf", "motion:5,0", *options.split())
    finished(session, session.preview(asking(AREA)))
    run(f"deblur in.png --psf motion:5,0 {options} --smooth 2")
    saved = iio.imread("in_restored.png")
    for area in [0, 0, 32, 32], [120, 16, 32, 32]:
        messages = finished(session, session.preview(asking(area, smooth="2")))
        draft, settled = of_type(messages, "picture")
        assert (draft["settled"], settled["settled"]) == (False, True)
        assert psnr(pixels(settled["url"]), part(saved, area)) > 45
    assert psnr(pixels(draft["url"]), part(saved, area)) > psnr(
        part(blurred, area), part(saved, area)
    )


def test_moving_a_slider_gives_the_same_preview_as_a_fresh_session():
    blurred_photo("in.png", STROKE, rows=48, columns=48)
    moved, fresh = (session_of("in.png", "--sigma", "1") for _ in range(2))
    for earlier in {}, {"psf": "motion:5,0"}:
        finished(moved, moved.preview(asking(AREA, **earlier)))
    wanted = asking(AREA, psf="motion:5,0", smooth="3")
    first, second = (finished(each, each.preview(wanted)) for each in (moved, fresh))
    assert of_type(first, "picture")[-1] == of_type(second, "picture")[-1]
    assert of_type(first, "notes")[-1] == of_type(second, "notes")[-1]


def test_a_crop_that_the_memory_cannot_hold_is_restored_in_parts(monkeypatch):
    photo("in.png", rows=60, columns=300, gray=True)
    job = recipe_of("in.png", "--sigma", "1", *GIVEN.split()).job()
    scene = Scene.of(read_image(job.source), job.settings)
    solver = PreviewSolver.of(scene, open_frames(scene), LocalEngine(2**30, 1))
    plan, window = solver.plan(scene), np.s_[0:60, 20:280]
    whole = solver.solve_final(plan, window, lambda _: None)
    widths, solve_tile = [], engine.solve_tile
    monkeypatch.setattr(
        engine,
        "solve_tile",
        lambda tile, *more: widths.append(tile.shape[2]) or solve_tile(tile, *more),
    )
    tight = replace(solver, budget=plan.footprint.peak_bytes((1, 60, 200)))
    assert psnr(255 * tight.solve_final(plan, window, lambda _: None), 255 * whole) > 50
    assert max(widths) <= 200


def test_it_opens_on_auto_unless_a_blur_is_named():
    photo("in.png")
    run("blur in.png --sigma 1.5 -o simulated.png")
    assert session_of("in.png").describe()["settings"]["psf"] == "auto"
    assert session_of("in.png", "--psf", "disk:2").describe()["settings"]["psf"] == "disk:2"
    assert session_of("simulated.png").describe()["settings"]["sigma"] == 1.5


@pytest.fixture
def session():
    photo("in.png")
    return session_of("in.png", "--sigma", "1", *GIVEN.split())


def on_first_progress(monkeypatch, act):
    """Call `act` in the midst of the first solve that reports how far it is."""
    send, acted = Task.send, []

    def sending(task, kind, /, **fields):
        send(task, kind, **fields)
        if kind == "progress" and fields["share"] and not acted:
            acted.append(act())

    monkeypatch.setattr(Task, "send", sending)
    return acted


def test_a_newer_request_cancels_one_that_waits(session):
    older, newer = (session.preview(asking(AREA, sigma=sigma)) for sigma in "12")
    older, newer = finished(session, older), finished(session, newer)
    assert (of_type(older, "picture"), older[-1]["cancelled"]) == ([], True)
    assert of_type(newer, "picture")[-1]["settled"]


def test_a_newer_request_cancels_one_that_is_being_solved(session, monkeypatch):
    newer = on_first_progress(monkeypatch, lambda: session.preview(asking(AREA, smooth="2")))
    older = finished(session, session.preview(asking(AREA)))
    assert older[-1]["cancelled"]
    assert not any(picture["settled"] for picture in of_type(older, "picture"))
    assert of_type(finished(session, *newer), "picture")[-1]["settled"]


def test_a_preview_does_not_cancel_a_save(session, monkeypatch):
    on_first_progress(monkeypatch, lambda: session.preview(asking(AREA)))
    assert of_type(finished(session, session.save(asking(AREA))), "saved")
    assert Path("in_restored.png").exists()


def test_a_save_that_is_stopped_leaves_the_earlier_one(session, monkeypatch):
    finished(session, session.save(asking(AREA)))
    before = contents()
    on_first_progress(monkeypatch, session.stop)
    assert finished(session, session.save(asking(AREA, sigma="2")))[-1]["cancelled"]
    assert contents() == before


def test_a_failure_is_reported_and_the_session_continues(session):
    Path("in.png").write_text("no longer an image")
    assert "in.png" in finished(session, session.save(asking(AREA)))[-1]["message"]
    assert of_type(finished(session, session.preview(asking(AREA))), "picture")


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is no signal there")
def test_the_command_listens_on_loopback_alone_and_ends_cleanly_on_ctrl_c():
    photo("in.png")
    before = contents()
    with start(f"tune in.png --sigma 1 {GIVEN} --tol 0 --max-iter 1000000 --no-browser") as process:
        try:
            address = process.stdout.readline().strip()
            (listening,) = psutil.Process(process.pid).net_connections()
            assert listening.laddr.ip == "127.0.0.1"
            assert address.startswith(f"http://127.0.0.1:{listening.laddr.port}/")
            next(line for line in request(address, "save", asking(AREA)) if b"restoring" in line)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, len(errors.splitlines())) == (0, 1)
    assert contents() == before


def test_the_final_preview_matches_the_saved_image_under_a_wide_blur():
    blurred_photo("in.png", np.ones((1, 25)), rows=64, columns=280, gray=True)
    options, area = f"--psf motion:25,0 {GIVEN}", [120, 16, 32, 32]
    session = session_of("in.png", *options.split())
    settled = of_type(finished(session, session.preview(asking(area))), "picture")[-1]
    run(f"deblur in.png {options}")
    assert np.array_equal(pixels(settled["url"]), part(iio.imread("in_restored.png"), area))
