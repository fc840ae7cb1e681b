"""A small read-only HTTP server. What any clients can take of its memory and time is bounded."""

import contextlib
import io
import ipaddress
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

import structlog

MAX_CLIENTS = 32
MAX_REQUEST_BYTES = 32_768
CLIENT_TIMEOUT_S = 20
REST_S = 0.005
"""After each connection, so that a flood of them leaves the interpreter to the control cycle."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Allow": "GET, HEAD",
}

log = structlog.get_logger()


@dataclass(frozen=True)
class Reply:
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK

    @classmethod
    def refusal(cls, status: HTTPStatus, why: str = "") -> "Reply":
        return cls(f"{why or status.phrase}\n".encode(), status=status)


class Server(socketserver.ThreadingTCPServer):
    """It listens once it is made, and answers inside a `with`. `answer` is given a path, for one request at a time."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, answer: Callable[[str], Reply]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._answer, self._answering, self._host = answer, threading.Lock(), host
        self._clients: dict[socket.socket, None] = {}
        super().__init__((host, port), _Handler)

    @property
    def url(self) -> str:
        return f"http://{f'[{self._host}]' if ':' in self._host else self._host}:{self.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.2], name="http", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def reply(self, path: str, host: str) -> Reply:
        if not self._is_meant_for_us(host):
            return Reply.refusal(HTTPStatus.MISDIRECTED_REQUEST, "On loopback, ask for localhost or an IP address")
        with self._answering:
            try:
                return self._answer(path)
            except Exception:
                log.exception("a request could not be answered")
                return Reply.refusal(HTTPStatus.INTERNAL_SERVER_ERROR)

    def process_request(self, request: Any, client_address: Any) -> None:
        """The oldest client makes room, so that idle ones cannot lock the others out."""
        for oldest in list(self._clients)[: -MAX_CLIENTS + 1]:
            self._clients.pop(oldest, None)
            with contextlib.suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        self._clients[request] = None
        super().process_request(request, client_address)
        time.sleep(REST_S)

    def shutdown_request(self, request: Any) -> None:
        self._clients.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP client was dropped", exc_info=True)

    def _is_meant_for_us(self, host: str) -> bool:
        """Else a site in the operator's browser could point its own name at loopback, and read the page."""
        if not ipaddress.ip_address(self.server_address[0]).is_loopback:  # type: ignore[arg-type]
            return True
        name = (host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]).lower()
        with contextlib.suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        return name in ("", "localhost", self._host.lower()) or name.endswith(".localhost")


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = CLIENT_TIMEOUT_S
    error_message_format, error_content_type = "%(code)d\n", "text/plain"

    def handle(self) -> None:
        head, deadline_s = b"", time.monotonic() + CLIENT_TIMEOUT_S
        while b"\n\r\n" not in head and b"\n\n" not in head:
            time.sleep(10 * REST_S if head else 0)
            more = self.connection.recv(MAX_REQUEST_BYTES - len(head))
            if not more or time.monotonic() > deadline_s:
                return
            head += more
        self.rfile.close()
        self.rfile = io.BytesIO(head)
        self.handle_one_request()

    def do_GET(self) -> None:
        self._send(self.server.reply(self.path.partition("?")[0], self.headers.get("Host", "")))

    def do_POST(self) -> None:
        self._send(Reply.refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This server is read-only"))

    do_HEAD = do_GET  # noqa: N815
    do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST  # noqa: N815

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        for name, value in {**_HEADERS, "Content-Type": reply.content_type, "Content-Length": len(reply.body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    def version_string(self) -> str:
        return "hres"

    def log_message(self, *_: Any, **__: Any) -> None:
        pass
