"""The page, used in Chromium as a person would use it."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import yaml
from commands import GIVEN, photo, run
from playwright.sync_api import expect
from scipy import ndimage
from tuning import blurred_photo, pixels, psnr, served, session_of

from tvrestore.diagnostic import Diagnostic
from tvrestore.report.messages import describe

expect.set_options(timeout=60_000)  # only to end a test that hangs


@pytest.fixture
def tune(browser):
    """Return a function that opens the page. It may raise no error, and load only its own files."""
    errors = []

    def open_page(*arguments, **window):
        address = stack.enter_context(served(session_of(*arguments)))
        page = stack.enter_context(browser.new_page(reduced_motion="reduce", **window))
        own = (address, "data:", "blob:")
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: sent.url.startswith(own) or errors.append(sent.url))
        page.goto(address)
        return page

    with ExitStack() as stack:
        yield open_page
    assert not errors


def settled(page):
    """Wait for the final preview, and return its pixels."""
    return pixels(page.locator(".patch.settled").get_attribute("src"))


def save_and_run_the_command(page, output):
    """Return the saved pixels, having checked that the shown command gives the same."""
    page.get_by_role("button", name="Save image").click()
    expect(page.locator("#outcome")).to_have_text(f"Saved {output}")
    saved = iio.imread(output)
    Path(output).unlink()
    program, *words = shlex.split(page.locator("#command").text_content())
    assert program == "tvrestore"
    run("", *words)
    np.testing.assert_array_equal(iio.imread(output), saved)
    return saved


def test_move_sliders_save_and_run_the_command(tune):
    name = "it's <img src=x> & $HOME"
    blurred_photo(f"{name}.png", np.ones((1, 7)), rows=64, columns=80)
    page = tune(f"{name}.png", "--sigma", "0.6")
    expect(page.locator("#name")).to_have_text(f"{name}.png")
    first = settled(page)

    page.get_by_label("Motion").check()
    page.get_by_role("spinbutton", name="Length").fill("7")
    page.get_by_role("spinbutton", name="Angle").fill("0")
    page.keyboard.press("Enter")
    smooth = page.get_by_role("slider", name="Smooth")
    smooth.drag_to(smooth, target_position={"x": 220, "y": 10})
    factor = page.get_by_role("spinbutton", name="Smooth").input_value()
    assert float(factor) > 1.5
    expect(page.locator("#command")).to_contain_text(f"--psf motion:7,0 --smooth {factor}")
    expect(page.locator("#kernel-size")).to_have_text("7 × 1 px")
    last = settled(page)
    expect(page.locator("#findings")).to_contain_text("noise")

    saved = save_and_run_the_command(page, f"{name}_restored.png")
    assert psnr(first, saved) < 40 < psnr(last, saved)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save settings").click()
    config = yaml.safe_load(download.value.path().read_text())
    assert config == {"format": 1, "psf": "motion:7,0", "smooth": float(factor)}


def test_pick_a_streak_save_and_run_the_command(tune):
    streak = np.zeros((9, 9))
    streak[1, 1:8] = streak[1:8, 7] = 1 / 13
    lights, places = np.zeros((96, 128)), ([30, 70, 60], [40, 25, 100])
    lights[places] = 2400, 1500, 2000
    noise = np.random.default_rng(0).normal(0, 1, lights.shape)
    night = np.rint(ndimage.convolve(lights, streak) + 15 + noise).astype(np.uint8)
    iio.imwrite("night.png", night)
    page = tune("night.png", "--sigma", "0.6", "--mu", "0.002", "--max-iter", "60")

    page.get_by_label("Streak").check()
    expect(page.get_by_role("button", name="Save image")).to_be_disabled()
    page.locator("#frame").click(position={"x": 42, "y": 27})
    expect(page.locator("#command")).to_contain_text(re.compile("--psf at:4[12],2[67] "))
    preview = settled(page)
    assert 6 < float(page.locator("#length").input_value()) < 12  # where Motion would start

    saved = save_and_run_the_command(page, "night_restored.png")
    assert psnr(preview, saved) > 40
    assert (saved > 60).sum() < (night > 60).sum() / 2  # each streak has shrunk to a point


def test_the_crop_follows_a_drag_and_the_keyboard_in_a_narrow_dark_window(tune):
    image = photo("in.png", rows=300, columns=340, gray=True)
    window = {"viewport": {"width": 320, "height": 480}, "color_scheme": "dark"}
    page = tune("in.png", "--sigma", "1", *GIVEN.split(), "--max-iter", "2", **window)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert iio.imread(page.locator("footer").screenshot())[..., :3].mean() < 64

    def wait_for_corner(x, y):
        page.wait_for_selector(f".patch.settled[style*='left: {x}px; top: {y}px']")

    x, y, *_ = page.locator(".patch.settled").evaluate("patch => patch.area")
    frame = page.locator("#frame")
    page.mouse.move(50, 200)
    page.mouse.down()
    page.mouse.move(57, 230)
    page.mouse.up()
    wait_for_corner(x - 7, y - 30)
    frame.press("ArrowDown")
    wait_for_corner(x - 7, y + 2)
    shown = iio.imread(frame.screenshot())[60:120, 10:100, 0]
    np.testing.assert_array_equal(shown, image[y + 2 :, x - 7 :][60:120, 10:100])

    for target in "#divider", "[value=soft]", "#sigma":
        page.keyboard.press("Tab")
        expect(page.locator(target)).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    expect(page.locator("#command")).to_contain_text("--sigma 0.3 ")


def test_warnings_and_refusals_are_in_view(tune):
    samples = photo(gray=True) / 255
    samples[5, 5] = np.nan
    np.save("in.npy", samples)
    page = tune("in.npy", "--sigma", "1", *GIVEN.split())
    warning = describe(Diagnostic("samples_missing", count=1))
    expect(page.locator("#warnings")).to_contain_text(warning)
    width = page.get_by_role("spinbutton", name="Width")
    width.fill("-1")
    width.press("Enter")
    expect(page.locator("#status")).to_contain_text("Error: sigma must be")
    expect(page.locator(".patch")).to_have_count(0)
    width.fill("2")
    width.press("Enter")
    assert settled(page).shape == samples.shape
