"""The loopback HTTP server of `tune`: access checks and routing."""

import json
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from threading import Thread

from tvrestore.errors import InputError
from tvrestore.tune.session import Session
from tvrestore.tune.worker import Message, error_message

MAX_REQUEST_BYTES = 4096
"""The page's largest request is a twentieth of this."""

_PAGE = {path.name: path for path in (Path(__file__).parent / "page").iterdir()}
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_TEXT = "text/plain; charset=utf-8"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "Cache-Control": "no-store",
}


@contextmanager
def serving(session: Session, port: int) -> Iterator[str]:
    """Answer requests in other threads, and give the page's address. Port 0 is any free one."""
    try:
        server = _Server(session, port)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"cannot listen on port {port}: {cause}. Leave out --port.") from None
    with server:
        Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}/{server.token}/"
        finally:
            server.shutdown()


class _Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64  # the page requests many tiles at once
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share a port

    def __init__(self, session: Session, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.session, self.token = session, secrets.token_urlsafe(24)

    def handle_error(self, request: object, client_address: object) -> None:
        """Stay silent: the page closes the connection of each preview that it cancels."""


class _HttpError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30  # seconds, for an idle client
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        try:
            self._check_sender()
            self._answer(*self._route())
        except _HttpError as rejection:
            self._send(_TEXT, str(rejection).encode(), rejection.status)
        except InputError as error:
            self._send(_TEXT, error_message(error).encode(), HTTPStatus.BAD_REQUEST)
        except (ConnectionError, TimeoutError):
            raise
        except Exception as error:
            self._send(_TEXT, error_message(error).encode(), HTTPStatus.INTERNAL_SERVER_ERROR)

    do_POST = do_GET

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests, and so the token, out of the terminal."""

    def _check_sender(self) -> None:
        """Reject cross-origin requests and DNS rebinding, by the Origin and Host headers."""
        host = ",".join(self.headers.get_all("Host", []))
        if not re.fullmatch(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", host):
            raise _HttpError(HTTPStatus.FORBIDDEN, "This page is served only as 127.0.0.1.")
        if self.headers.get_all("Origin") not in (None, [f"http://{host}"]):
            raise _HttpError(HTTPStatus.FORBIDDEN, "Other sites may not use this page.")

    def _route(self) -> tuple[str, str]:
        """Check the token in /TOKEN/name?query, and return the other two."""
        token, slash, rest = self.path.removeprefix("/").partition("/")
        if not (slash and secrets.compare_digest(token.encode(), self.server.token.encode())):
            raise _HttpError(HTTPStatus.FORBIDDEN, "Open the whole address that tune printed.")
        name, _, query = rest.partition("?")
        return name or "index.html", query

    def _answer(self, name: str, query: str) -> None:
        session = self.server.session
        match self.command, name:
            case "GET", _ if name in _PAGE:
                self._send(_TYPES[_PAGE[name].suffix], _PAGE[name].read_bytes())
            case "GET", "picture.json":
                self._send("application/json", json.dumps(session.describe()).encode())
            case "GET", "whole.png":
                self._send("image/png", session.whole_png)
            case "GET", "part.png":
                self._send("image/png", session.part_png(_parsed(f"[{query}]")))
            case "POST", "preview":
                self._stream(session.preview(self._body()))
            case "POST", "save":
                self._stream(session.save(self._body()))
            case "POST", "config":
                self._send("application/yaml", session.config(self._body()).encode())
            case "POST", "stop":
                self._body()
                session.stop()
                self._send(_TEXT, b"")
            case _:
                raise _HttpError(HTTPStatus.NOT_FOUND, "There is nothing of that name.")

    def _body(self) -> dict[str, object]:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch(r"[0-9]{1,18}", length):
            raise _HttpError(HTTPStatus.LENGTH_REQUIRED, "Give the request's length.")
        if int(length) > MAX_REQUEST_BYTES:
            status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
            raise _HttpError(status, f"A request may have up to {MAX_REQUEST_BYTES} bytes.")
        if not isinstance(body := _parsed(self.rfile.read(int(length))), dict):
            raise _HttpError(HTTPStatus.BAD_REQUEST, "A request is one JSON object.")
        return body

    def _send(self, kind: str, content: bytes, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._start(status, {"Content-Type": kind, "Content-Length": str(len(content))})
        self.wfile.write(content)

    def _stream(self, messages: Iterator[Message]) -> None:
        self._start(HTTPStatus.OK, {"Content-Type": "application/x-ndjson"})
        for message in messages:
            self.wfile.write(f"{json.dumps(message)}\n".encode())

    def _start(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()


def _parsed(text: str | bytes) -> object:
    """Return `text` parsed as JSON, or None."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
