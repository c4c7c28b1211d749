"""What it costs to read back the orders of 500 portfolios, from the first send to past the gate."""

import logging
import os
import tempfile
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from benchmarks.measuring import seconds, show, show_machine
from benchmarks.runs import write_platform, write_settings
from stepbid.adapters.files.settings_file import read_settings
from stepbid.adapters.practice.nordpool import stand_in
from stepbid.adapters.practice.server import served
from stepbid.adapters.service.jobs import Service
from stepbid.adapters.wiring import Wiring

PORTFOLIOS = 500
GATE = datetime(2024, 10, 25, 10, tzinfo=UTC)
SETTINGS = 'model = "pooled"\nhistory_days = 28\ntransport = "exchange"\nauctions = ["day-ahead"]\n'
SETTINGS += 'other_volume = "ignore"\n'
EXCHANGE = """
[transports.exchange]
type = "nordpool"
url = "{url}"
token_url = "{url}/token"
username = "benchmark"
password_env = "ANY_SECRET"
client_id = "benchmark"
client_secret_env = "ANY_SECRET"
"""


def measure(folder: Path) -> list[tuple[str, str]]:
    write_platform(folder)
    config, now = write_settings(folder, SETTINGS, PORTFOLIOS), GATE - timedelta(minutes=8)
    text = config.read_text()
    config.write_text(text + EXCHANGE.format(url="http://127.0.0.1"))
    with served(stand_in(read_settings(config), lambda: now, None, folder)) as server:
        config.write_text(text + EXCHANGE.format(url=server.url))
        with Wiring(config, lambda: now) as wiring:
            (service := Service(wiring)).tick()
            assert len(server.book()) == PORTFOLIOS

            requests, looks = Counter[datetime](), []
            server.take_fault = lambda call: requests.update([now.replace(second=0)])
            while now < GATE + timedelta(minutes=2):
                before, now = requests.total(), now + timedelta(seconds=10)
                took = seconds(service.jobs["reconcile"])
                looks += [took] * (requests.total() > before)
            service.tick()
            service.close()
    return [
        ("Requests in a usual minute", f"{median(requests.values()):.0f}"),
        ("In the busiest minute, before the gate", f"{max(requests.values())}"),
        ("From the gate on, in all", f"{sum(n for at, n in requests.items() if at >= GATE)}"),
        ("One look, with the exchange in the same process", f"{median(looks):.1f} s"),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    os.environ["ANY_SECRET"] = "the practice exchange takes any"
    show_machine()
    with tempfile.TemporaryDirectory() as temporary:
        rows = measure(Path(temporary))
    show(f"Reconciling {PORTFOLIOS} portfolios", ("", "Measured"), rows)
