"""Serve a stand-in over HTTP, on loopback only, with faults to order."""

import json
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import TypeVar

from stepbid.adapters.practice.stand_in import StandIn, problem
from stepbid.bidding.errors import TransportError

_MAX_BODY_BYTES = 5_000_000
S = TypeVar("S", bound=StandIn)


@contextmanager
def served(stand_in: S, port: int = 0) -> Iterator[S]:
    with _Server(stand_in, port) as server:
        stand_in.url = f"{'https' if server.tls else 'http'}://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield stand_in
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    def __init__(self, stand_in: StandIn, port: int) -> None:
        self.stand_in, self.tls = stand_in, stand_in.tls()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", error)
            raise TransportError(f"cannot listen on port {port}: {reason}") from None
        if self.tls:
            self.socket = self.tls.wrap_socket(
                self.socket, server_side=True, do_handshake_on_connect=False
            )


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError):  # the caller has given up, or its certificate is refused
            if isinstance(self.connection, ssl.SSLSocket):
                self.connection.do_handshake()
            super().handle()

    def _serve(self) -> None:
        stand_in, length = self.server.stand_in, self.headers.get("Content-Length", "0")
        if not length.isdecimal() or int(length[:12]) > _MAX_BODY_BYTES:
            return self._reply(*problem(413, "the request is too large"))
        body, kind = self.rfile.read(int(length)), None
        own = self.path.startswith("/practice/")
        call = stand_in.call_name(self.command, self.path, body)
        if not own and (fault := stand_in.take_fault(call)):
            time.sleep(fault.seconds * (fault.fault != "lost-reply"))
            kind = fault.fault
        if kind in ("400", "401", "429", "500"):
            return self._reply(*problem(int(kind), "the practice exchange was told to fail"))
        if kind == "lost-request":
            return None
        credential = self.headers[stand_in.credential_header] or ""
        answer = stand_in.answer(self.command, self.path, credential, body)
        if kind == "lost-reply":
            return time.sleep(fault.seconds if fault else 0)
        return self._reply(*((200, None) if kind == "not-json" else answer))

    do_GET = do_POST = do_PATCH = do_DELETE = _serve

    def _reply(self, status: int, answer: object) -> None:
        kind, body = encoded(answer)
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        if status == 429:
            self.send_header("Retry-After", "2")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Silent: the bidder's own log tells the story."""


def encoded(answer: object) -> tuple[str, bytes]:
    match answer:
        case None:
            return "text/html", b"<html>Back soon</html>"
        case bytes():
            return "text/xml", answer
        case str():
            return "text/plain", answer.encode()
    return "application/json", json.dumps(answer).encode()
