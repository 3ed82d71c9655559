"""Redraw docs/pictures/tune.jpg, in the Chromium that is on PATH."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright
from skimage import data

import tvrestore

PICTURE = Path(__file__).with_name("pictures") / "tune.jpg"
BLUR = "disk:5"


def photograph(address: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 700}, color_scheme="dark")
        page.goto(address)
        page.get_by_label("200%").check()
        page.wait_for_selector(".patch.settled", timeout=0)
        page.wait_for_selector("#status:empty", timeout=0)
        page.screenshot(path=PICTURE, quality=85)


with tempfile.TemporaryDirectory() as folder:
    blurred = tvrestore.blur(data.cat(), psf=BLUR, tone="srgb", boundary="open", gaussian=0.003)
    stored = np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)
    Image.fromarray(stored).save(Path(folder, "cat.png"))
    command = [sys.executable, "-m", "tvrestore", "tune", "cat.png", "--psf", BLUR, "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            photograph(process.stdout.readline().strip())
        finally:
            process.terminate()
