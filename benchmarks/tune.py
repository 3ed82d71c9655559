"""`tvrestore tune` on a large photograph: how soon a preview comes, and how true it is.

The photograph is a JPEG mosaic of one that comes with scikit-image, out of focus. The page's
requests go to the real command. Give a number of megapixels for a size other than 12.
"""

import base64
import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from http.client import HTTPConnection
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import imageio.v3 as iio
import numpy as np
import psutil
from measure import print_header, print_row, scratch_folder
from scipy import ndimage
from skimage import data, metrics, morphology

from tvrestore.imageops.arrays import Array

SIDE, RADIUS, GAMMA = 384, 4, 2.2
LAST = {"psf": f"disk:{RADIUS}", "smooth": "1.5"}
Message = dict[str, Any]


class Wait(NamedTuple):
    """The seconds until a message came, by the clock and on the command's cores."""

    seconds: float
    cpu_seconds: float
    message: Message


class Page:
    """Requests one crop from a running `tune`, as its page does."""

    def __init__(self, address: str, pid: int, area: list[int]) -> None:
        self.address, self.process, self.area = urlsplit(address), psutil.Process(pid), area

    def request(self, route: str, settings: dict[str, str]) -> Iterator[Wait]:
        """Yield each picture, or the word that the image is saved, as it comes."""
        body = json.dumps({"settings": settings, "area": self.area, "focus": self.area})
        started, used = time.perf_counter(), self._cpu_seconds()
        connection = HTTPConnection(self.address.netloc)
        connection.request("POST", self.address.path + route, body)
        for message in map(json.loads, connection.getresponse()):
            if message["type"] == "error":
                raise SystemExit(message["message"])
            if message["type"] in ("picture", "saved"):
                yield Wait(time.perf_counter() - started, self._cpu_seconds() - used, message)

    def interrupt(self, settings: dict[str, str]) -> Wait:
        """Request a preview, let it run for a moment, and return its first picture."""
        first = next(self.request("preview", settings))
        time.sleep(0.5)
        return first

    def _cpu_seconds(self) -> float:
        return float(sum(self.process.cpu_times()[:2]))


def make_photograph(rows: int, columns: int) -> None:
    disk = morphology.disk(RADIUS)[..., np.newaxis]
    light = ndimage.convolve((data.astronaut() / 255) ** GAMMA, disk / disk.sum())
    stored = (255 * light ** (1 / GAMMA)).astype(np.float32)
    mosaic = np.pad(stored, [(0, rows), (0, columns), (0, 0)], "symmetric")[:rows, :columns]
    mosaic = mosaic + 2 * np.random.default_rng(0).standard_normal(mosaic.shape, np.float32)
    iio.imwrite("photo.jpg", np.rint(mosaic).clip(0, 255).astype(np.uint8), quality=92)


def measure(page: Page) -> None:
    page.interrupt({})
    waits = {
        "First picture, after the radius moves": page.interrupt({"psf": LAST["psf"]}),
    }
    list(page.request("preview", {"psf": LAST["psf"]}))
    page.interrupt(LAST | {"smooth": "0.5"})
    first, final = page.request("preview", LAST)
    waits |= {"First picture, after `smooth` moves": first, "Settled picture": final}
    (whole,) = page.request("save", LAST)

    x, y, width, height = page.area
    saved = iio.imread("photo_restored.png")[y : y + height, x : x + width]
    print_header(f"A crop of {SIDE}²", "Seconds", "Of the whole", "In CPU time", "PSNR to it")
    for name, wait in waits.items():
        print_row(
            name,
            f"{wait.seconds:.2f}",
            f"1/{whole.seconds / wait.seconds:.0f}",
            f"1/{whole.cpu_seconds / wait.cpu_seconds:.0f}",
            f"{metrics.peak_signal_noise_ratio(saved, pixels(wait.message)):.1f} dB",
        )
    print_row("The whole image, saved", f"{whole.seconds:.1f}", "", "", "")


def pixels(picture: Message) -> Array:
    return iio.imread(base64.b64decode(picture["url"].partition(",")[2]))


def main(megapixels: float) -> None:
    rows = round(1000 * math.sqrt(megapixels * 3 / 4))
    columns = rows * 4 // 3
    make_photograph(rows, columns)
    line = f"-m tvrestore tune photo.jpg --psf disk:{RADIUS - 1} --no-browser --quiet"
    command = [sys.executable, *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            area = [(columns - SIDE) // 2, (rows - SIDE) // 2, SIDE, SIDE]
            measure(Page(process.stdout.readline().strip(), process.pid, area))
        finally:
            process.terminate()


if __name__ == "__main__":
    with scratch_folder():
        main(float(sys.argv[1]) if sys.argv[1:] else 12)
