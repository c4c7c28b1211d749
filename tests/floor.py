"""A trading floor for tests: a platform, an exchange, a webhook, and a clock that they share."""

import json
import socket
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import uvicorn

from stepbid.adapters.plugin import Stepbid
from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.adapters.practice.nordpool import PracticeNordPool
from stepbid.adapters.practice.server import served
from stepbid.adapters.practice.stand_in import Fault
from stepbid.adapters.web.credentials import hash_password, hash_token
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.revisions import Slot
from tests.desks import simulated, write_platform, write_settings

DUE = datetime(2026, 12, 21, 10, tzinfo=UTC)
DEADLINE = DUE + timedelta(minutes=50)
GATE = DUE + timedelta(hours=1)
SLOT = Slot("pumps", "day-ahead", date(2026, 12, 22))
SECRETS = {"NP_PASSWORD": "p@ss w/rd&1", "NP_SECRET": "client-s3cret", "GW_TOKEN": "gateway-t0ken"}
HOOK_PATH = "/hooks/T0P-SECRET"
TRANSPORTS = """
[alerts]
webhook_url_env = "HOOK"

[transports.outbox]
type = "outbox"
folder = "outbox"

[transports.exchange]
type = "nordpool"
url = "{url}"
token_url = "{url}/token"
username = "robot"
password_env = "NP_PASSWORD"
client_id = "desk"
client_secret_env = "NP_SECRET"
"""


USERS = {"anna": "approver", "ben": "approver", "vic": "viewer", "=1+1<script>": "approver"}
PASSWORD = "correct horse"
_password_hash = cache(lambda: hash_password(PASSWORD))


@contextmanager
def web_server(answer, tls=None):
    """`answer(request, body)` gives a status and JSON, or None to drop the connection."""

    class Handler(BaseHTTPRequestHandler):
        def serve(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if reply := answer(self, json.loads(body) if body.startswith(b"{") else body):
                self.send_response(reply[0])
                self.end_headers()
                self.wfile.write(json.dumps(reply[1]).encode())

        do_GET = do_POST = serve

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def asgi_server(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        (thread := Thread(target=server.run, args=([listener],), daemon=True)).start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


def wait_until(condition, seconds=90):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.03)
    return result


class Floor(ExitStack):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        self.folder, self.now, self.alerts, self.hook_status = folder, DUE, [], 200
        self.platform = f"sqlite:///{folder}/platform.db"
        self.history = simulated(DUE + timedelta(days=4), days=25)
        write_platform(self.platform, self.history)
        self.exchange = PracticeExchange([("pumps", "TTG")], lambda: self.clock())
        self.server = self.enter_context(served(PracticeNordPool(self.exchange)))
        hook = self.enter_context(web_server(self._take_alert))
        for name, value in (SECRETS | {"HOOK": hook + HOOK_PATH}).items():
            monkeypatch.setenv(name, value)

    def clock(self):
        return self.now

    def configure(self, more="", source="", **portfolio):
        more = source + TRANSPORTS.format(url=self.server.url) + more
        portfolio = {"model": "pooled", "transport": "exchange"} | portfolio
        portfolio = {key: value for key, value in portfolio.items() if value is not None}
        self.config = write_settings(self.folder, portfolio, more=more)
        self.desk = self.enter_context(Wiring(self.config, lambda: self.clock())).desk
        return self

    def start(self, more="", source="", **portfolio):
        return self.configure(more, source, **portfolio).open(self.config)

    def open(self, config):
        self.service = self.enter_context(Stepbid(config, clock=lambda: self.clock()))
        return self

    def open_review(self, more="", **portfolio):
        """With a held bid, and a server at `url`. Each user's token is their name."""
        for name, role in USERS.items():
            more += f'\n[web.users.{json.dumps(name)}]\nrole = "{role}"\n'
            more += f'token_hash = "{hash_token(name)}"\npassword_hash = "{_password_hash()}"\n'
        self.start(more, **{"review": "required"} | portfolio).tick()
        self.url = self.enter_context(asgi_server(self.service.asgi_app()))
        return self

    def tick(self, at=None, **later):
        self.now = (at or self.now) + timedelta(**later)
        self.service.tick()

    def run_until(self, end, **step):
        while self.now < end:
            self.tick(**step)

    def fail(self, fault, on="", **options):
        self.server.faults.append(Fault(fault=fault, on=on, **options))
        return self.server.faults[-1]

    def events(self, slot=SLOT):
        return self.desk.store.events(slot)

    def kinds(self, slot=SLOT):
        return [event.kind for event in self.events(slot) if event.kind != "alerted"]

    def latest(self, slot=SLOT):
        return self.desk.store.load(self.events(slot).latest.revision)

    @property
    def live_orders(self):
        return [order for order in self.exchange.orders.values() if order["state"] == "Accepted"]

    @property
    def alert_kinds(self):
        return [alert["alert"] for alert in self.alerts]

    @property
    def outbox(self):
        return sorted(path.name for path in (self.folder / "outbox").glob("[!.]*"))

    def assert_one_correct_order(self):
        (order,) = self.live_orders
        (file,) = self.folder.glob(f"bids/*/*_r{self.events().live.revision}.nordpool.json")
        assert order["curves"] == json.loads(file.read_bytes())["curves"]
        assert self.events().live.data["reference"] == order["orderId"]

    def change_load(self, factor, since=None):
        rows = self.history.time >= (since or self.history.time[0])
        self.history.loc[rows, "load"] *= factor
        write_platform(self.platform, self.history)

    def _take_alert(self, request, body):
        if self.hook_status == 200:
            self.alerts.append(body)
        return self.hook_status, {"detail": f"no hook at {request.path}"}
