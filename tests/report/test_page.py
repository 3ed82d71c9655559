import imageio.v3 as iio
import numpy as np
import pytest

from tvrestore.diagnostic import Diagnostic
from tvrestore.report import failure_record, render_page

NAME = "<img src=x onerror=\"document.title='ran'\"> & $cards </h2>.png"


@pytest.fixture
def page(browser, run, tmp_path):
    """A batch's page: black before and white after, then a failure, then one with no preview."""
    records = [
        run.record(input=NAME, warnings=[Diagnostic("reference_unusable", error="<b>Careful</b>")]),
        failure_record("broken\udcff.png", f"{NAME} is cut short."),
        run.record(scores=None, input_snr=None),
    ]
    preview = run.preview(before=np.zeros((3, 24, 32)), after=np.ones((3, 24, 32)))
    file = tmp_path / "report.html"
    file.write_text(render_page(records, [preview, None, None]), "utf-8")
    page, events = browser.new_page(viewport={"width": 1280, "height": 1100}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.goto(file.as_uri())
    yield page
    page.close()
    assert events == [file.as_uri()], "the page must load nothing else, and raise no error"


def share_showing_before(slider):
    row = iio.imread(slider.screenshot())[40, :, 0]
    assert row[20] < 128 < row[-20]
    return np.mean(row < 128)


def test_the_slider_follows_the_mouse_and_the_keyboard(page):
    slider = page.locator(".slider")
    assert share_showing_before(slider) == pytest.approx(0.5, abs=0.01)
    box = slider.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 5, box["y"] + 100)
    page.mouse.up()
    assert share_showing_before(slider) == pytest.approx(0.2, abs=0.01)
    page.keyboard.press("PageUp")
    assert share_showing_before(slider) == pytest.approx(0.3, abs=0.01)


def test_figures_kernel_and_failures_are_shown_and_names_stay_text(page, run):
    assert page.title() == "tvrestore: 2 restored, 1 failed"
    assert page.locator("h2").all_inner_texts() == [NAME, "broken\\udcff.png", "in.png"]
    assert page.locator("nav a").first.inner_text() == "broken\\udcff.png"
    assert page.locator(".error").inner_text() == f"{NAME} is cut short."
    card = page.locator("article").first.inner_text()
    assert f"{run.record()['snr']:.2f} dB" in card
    assert "<b>Careful</b>" in card
    widths = page.evaluate("[...document.images].map(image => [image.alt, image.naturalWidth])")
    assert widths == [["after", 32], ["before", 32], ["kernel", 9]]


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
