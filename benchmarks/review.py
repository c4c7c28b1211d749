"""How long the review page takes to serve, over a socket."""

import logging
import socket
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from threading import Thread

import httpx
import uvicorn

from benchmarks.measuring import seconds, show, show_machine
from benchmarks.runs import write_platform, write_settings
from stepbid.adapters.plugin import Stepbid

PORTFOLIOS = 500
DUE = datetime(2024, 10, 26, 9, tzinfo=UTC)  # for a day of 100 periods
SETTINGS = 'model = "pooled"\nhistory_days = 28\ntransport = "outbox"\n'
OUTBOX = '[transports.outbox]\ntype = "outbox"\nfolder = "outbox"\n'


def measure(folder: Path) -> list[tuple[str, ...]]:
    """Every portfolio bids four auctions a day. Two days' day-ahead bids are in the store."""
    write_platform(folder)
    config = write_settings(folder, SETTINGS, PORTFOLIOS)
    text = config.read_text().replace(SETTINGS, SETTINGS + 'review = "required"\n', PORTFOLIOS // 2)
    config.write_text(text + OUTBOX)
    now = DUE - timedelta(days=1)
    with Stepbid(config, clock=lambda: now) as desk, socket.create_server(("127.0.0.1", 0)) as port:
        desk.tick()
        now = DUE
        desk.tick()
        with closing(sqlite3.connect(folder / "stepbid.db")) as store:
            (newest,) = store.execute("SELECT max(id) FROM stepbid_revisions").fetchone()

        app = desk.asgi_app(lambda request: ("benchmark", "approver"))
        server = uvicorn.Server(uvicorn.Config(app, log_config=None))
        (thread := Thread(target=server.run, args=([port],))).start()
        url, rows = f"http://127.0.0.1:{port.getsockname()[1]}", []
        with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
            for name, path in ("The board", "/"), ("A 100-period bid", f"/revisions/{newest}"):
                page = client.get(path).raise_for_status()
                times = [seconds(lambda path=path: client.get(path)) for _ in range(15)]
                size = f"{page.text.count('<tr>'):,} rows, {len(page.content) / 1000:,.0f} kB"
                rows.append(
                    (name, f"{median(times) * 1000:.0f} ms", f"{max(times) * 1000:.0f} ms", size)
                )
        server.should_exit = True
        thread.join()
    return rows


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    show_machine()
    with tempfile.TemporaryDirectory() as temporary:
        pages = measure(Path(temporary))
    show(f"With {PORTFOLIOS} portfolios", ("Page", "Median of 15", "Longest", "Size"), pages)
