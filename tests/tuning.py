"""A `tune` session in this process, and a client that talks to it as the page does."""

import base64
import json
from contextlib import contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from queue import Empty
from threading import Event, Thread
from urllib.parse import urlsplit

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import data

from tvrestore.cli.request import prepare
from tvrestore.cli.tune import tune
from tvrestore.tune import Recipe, Session, serving


def recipe_of(*arguments):
    options = tune.make_context("tune", list(arguments)).params
    for own in "port", "no_browser":
        del options[own]
    del options["json"], options["quiet"]
    return Recipe(options.pop("source"), options, partial(prepare, "deblur"))


def session_of(*arguments):
    return Session(recipe_of(*arguments), finish=lambda batch, result: None)


@contextmanager
def served(session):
    """Give the address of `session`, with its worker at work."""
    ended = Event()

    def work():
        while not ended.is_set():
            with suppress(Empty):
                session.worker.do_next(0.02)

    thread = Thread(target=work)
    thread.start()
    try:
        with serving(session, 0) as address:
            yield address
    finally:
        ended.set()
        thread.join()


def request(address, name="", body=None, **headers):
    """Return the response to a GET, or to a POST of `body`."""
    url = urlsplit(address)
    body = json.dumps(body) if isinstance(body, dict | list) else body
    connection = HTTPConnection(url.netloc, timeout=120)
    headers = {key.replace("_", "-"): value for key, value in headers.items()}
    connection.request("GET" if body is None else "POST", url.path + name, body, headers)
    return connection.getresponse()


def asking(area, **settings):
    return {"settings": settings, "area": area, "focus": area}


def finished(session, messages):
    """Run the oldest task in this thread, and return all of `messages`."""
    session.worker.do_next()
    return list(messages)


def pixels(url):
    return iio.imread(base64.b64decode(url.partition(",")[2]))


def psnr(image, other):
    return 10 * np.log10(255**2 / max(np.mean((image.astype(float) - other) ** 2), 1e-9))


def blurred_photo(name, kernel, rows=96, columns=128, gray=False):
    """Save a part of a photograph that SciPy has blurred, with some noise, and return it."""
    sharp = data.astronaut()[..., 1:2] if gray else data.astronaut()
    blurred = ndimage.convolve(sharp.astype(float), kernel[..., np.newaxis] / kernel.sum())
    blurred = blurred[30 : 30 + rows, 120 : 120 + columns].squeeze()
    noisy = blurred + np.random.default_rng(0).normal(0, 1.5, blurred.shape)
    image = np.rint(noisy).clip(0, 255).astype(np.uint8)
    with open(name, "wb") as file:  # noqa: PTH123
        iio.imwrite(file, image, extension=".png")
    return image
