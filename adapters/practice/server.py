"""The practice exchange over HTTP, on loopback only, with faults to order."""

import json
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import Self

from stepbid.adapters.practice.api import PracticeApi, problem
from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.bidding.errors import TransportError

_MAX_BODY_BYTES = 5_000_000


class PracticeServer(ThreadingHTTPServer, PracticeApi):
    """Serves within a `with`."""

    def __init__(self, exchange: PracticeExchange, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise TransportError(f"cannot listen on port {port}: {error.strerror}") from None
        PracticeApi.__init__(self, exchange)
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self) -> Self:
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: PracticeServer
    timeout = 30

    def _serve(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or int(length[:12]) > _MAX_BODY_BYTES:
            return self._reply(*problem(413, "the request is too large"))
        body, kind = self.rfile.read(int(length)), None
        own = self.path.startswith("/practice/")
        if not own and (fault := self.server.take_fault(f"{self.command} {self.path}")):
            time.sleep(fault.seconds * (fault.fault != "lost-reply"))
            kind = fault.fault
        if kind in ("400", "401", "429", "500"):
            return self._reply(*problem(int(kind), "the practice exchange was told to fail"))
        if kind == "lost-request":
            return None
        answer = self.server.answer(
            self.command, self.path, self.headers["Authorization"] or "", body
        )
        if kind == "lost-reply":
            return time.sleep(fault.seconds if fault else 0)
        return self._reply(*((200, None) if kind == "not-json" else answer))

    do_GET = do_POST = do_PATCH = do_DELETE = _serve

    def _reply(self, status: int, answer: object) -> None:
        body = b"<html>Back soon</html>" if answer is None else json.dumps(answer).encode()
        with suppress(OSError):  # the caller may have given up
            self.send_response(status)
            self.send_header("Content-Type", "text/html" if answer is None else "application/json")
            self.send_header("Content-Length", str(len(body)))
            if status == 429:
                self.send_header("Retry-After", "2")
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Silent: the bidder's own log tells the story."""
