"""Requests and arguments that the server and the command reject."""

import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from commands import GIVEN, contents, photo, refusal
from tuning import asking, request, served, session_of

from tvrestore.tune.server import MAX_REQUEST_BYTES

AREA = [0, 0, 16, 16]
ROUTES = {
    **dict.fromkeys(["", "main.js", "picture.json", "whole.png", "part.png?0,0,8,8"]),
    **dict.fromkeys(["preview", "save", "config", "stop"], asking(AREA)),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    photo(folder / "in.png", folder / "kernel.png", rows=16, columns=1400, gray=True)
    with served(session_of(str(folder / "in.png"), "--sigma", "1", *GIVEN.split())) as address:
        yield address, folder


@pytest.fixture
def address(server, monkeypatch):
    """The server's address. No test of this file may change its folder."""
    address, folder = server
    monkeypatch.chdir(folder)
    before = contents()
    yield address
    assert contents() == before


def answer(*arguments, **headers):
    response = request(*arguments, **headers)
    return response.status, response.read().decode()


@pytest.mark.parametrize("route", ROUTES)
def test_every_request_needs_the_token(address, route):
    root, token, _ = address.rsplit("/", 2)
    for wrong in "", f"{token[:-1]}/", f"{token}x/", f"{token.swapcase()}/", "%C3%A9/":
        status, text = answer(f"{root}/{wrong}", route, ROUTES[route])
        assert (status, text) == (403, "Open the whole address that tune printed.")


@pytest.mark.parametrize("route", ROUTES)
def test_a_foreign_host_or_origin_is_refused(address, route):
    own = urlsplit(address).netloc
    for host in "other.invalid", "127.0.0.1.other.invalid", f"{own}@other.invalid", "":
        assert answer(address, route, ROUTES[route], Host=host)[0] == 403
    for origin in "http://other.invalid", "null", "http://127.0.0.1", f"https://{own}":
        assert answer(address, route, ROUTES[route], Origin=origin)[0] == 403


def test_its_own_origin_is_served_and_may_load_nothing_from_elsewhere(address):
    response = request(address, Origin=f"http://{urlsplit(address).netloc}")
    assert response.status == 200
    assert response.headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert "Access-Control-Allow-Origin" not in response.headers


@pytest.mark.parametrize("name", ["in.png", "../server.py", "..%2Fserver.py", "save", "stop"])
def test_a_get_reaches_only_the_page(address, name):
    assert answer(address, name)[0] == 404


@pytest.mark.parametrize("route", ["preview", "save", "config"])
@pytest.mark.parametrize(
    "settings",
    [
        {"psf": "kernel.png"},
        {"psf": "points:kernel.png"},
        {"psf": "disk:1,kernel.png"},
        {"psf": ["kernel.png"]},
        {"output": "other.png"},
        {"config": "example2"},
        {"mask": "kernel.png"},
        {"save_psf": "other.npy"},
    ],
    ids=json.dumps,
)
def test_the_page_cannot_name_a_file(address, route, settings):
    status, text = answer(address, route, asking(AREA, **settings))
    assert status == 400
    assert "the page" in text or "as text" in text


@pytest.mark.parametrize(
    ("name", "value"),
    [("sigma", "-1"), ("sigma", "nan"), ("psf", "disk:1e9"), ("psf", "motion:5"), ("smooth", "0")],
)
def test_a_bad_setting_is_refused_in_the_words_of_the_command(address, name, value):
    expected = refusal(f"deblur in.png --{name} {value}", status=2)
    for route in "preview", "save", "config":
        assert answer(address, route, asking(AREA, **{name: value})) == (400, expected)


@pytest.mark.parametrize(
    "area",
    [[-1, 0, 8, 8], [0, 9, 8, 8], [0, 0, 0, 8], [0, 0, 1400, 8], [0, 0, 8.5, 8], [0, 0, 8], []],
    ids=str,
)
def test_an_area_lies_within_the_picture_and_is_of_limited_size(address, area):
    for status, text in (
        answer(address, "preview", asking(area)),
        answer(address, f"part.png?{','.join(map(str, area))}"),
    ):
        assert status == 400
        assert "an area is" in text


@pytest.mark.parametrize("body", [b"", b"[]", b"{", b"\xff", b"[" * 4000, b"{}"], ids=len)
def test_a_malformed_request_is_refused(address, body):
    assert answer(address, "preview", body)[0] == 400


def test_a_request_has_a_size_limit(address):
    fitting = json.dumps(asking(AREA)).ljust(MAX_REQUEST_BYTES)
    assert answer(address, "config", fitting)[0] == 200
    assert answer(address, "config", f"{fitting} ")[0] == 413
    assert answer(address, "config", b"", Content_Length=str(10**12))[0] == 413  # without waiting
    assert answer(address, "config", b"", Content_Length="-1")[0] == 411


def test_a_volume_is_refused():
    np.save("stack.npy", np.random.default_rng(0).random((6, 16, 16)))
    assert "takes flat images" in refusal("tune stack.npy --axes ZYX --no-browser", status=1)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("folder", 2, "one image file"),
        ("folder/*.png", 2, "one image file"),
        ("-", 2, "not pipes"),
        ("in.png -o -", 2, "not pipes"),
        ("in.png --h1 h.npy --h2 h.npy", 2, "cannot restore a crop"),
        ("in.png --smooth 0", 2, "smooth must be"),
        ("in.png -o in.png", 2, "in.png"),
        ("missing.png", 1, "missing.png"),
        ("text.png", 1, "text.png"),
    ],
)
def test_a_bad_call_is_refused_before_a_page_opens(arguments, status, words):
    photo("in.png", "folder/a.png", "folder/b.png", rows=16, columns=16)
    np.save("h.npy", np.eye(16))
    Path("text.png").write_text("no image")
    assert words in refusal(f"tune {arguments} --no-browser", status=status)


def test_a_port_that_is_taken_is_refused():
    photo("in.png")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = refusal("tune in.png --no-browser --port", taken.getsockname()[1], status=1)
    assert "cannot listen on port" in message
