"""`stepbid demo`: trade a day on simulated data at the practice exchange."""

from __future__ import annotations

import shlex
import sqlite3
import sys
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from shutil import which
from typing import TYPE_CHECKING

import typer

from stepbid.adapters.cli.run import bid_and_report
from stepbid.adapters.cli.terminal import say, say_table, shortest, tell

if TYPE_CHECKING:
    from stepbid.bidding.bids.revisions import Draft, Revision

FOLDER = Path("stepbid-demo")
_PRICES = (0, 50, 100, 150, 200, 4000)


def demo() -> None:
    """Trade tomorrow for a simulated portfolio at a practice exchange, in ./stepbid-demo."""
    from stepbid.adapters.demo.simulation import DAYS, ZONE

    today = datetime.now(ZONE).date()
    tell(f"Simulating {DAYS} days of prices and load for pumps and cold stores.", "bold")
    tell("The data is not real, the clock is set, and the exchange is our own stand-in.")

    tell("\n11:00 in Berlin. The day-ahead gate closes in an hour.\n", "bold")
    config, first = _trade("day-ahead", datetime.combine(today, time(11), ZONE))
    _show_bid(first.draft, "MW bought")
    tell(
        "\n14:30. The day-ahead trades are in, so the first intraday auction gets a refit.\n",
        "bold",
    )
    config, refit = _trade("ida1", datetime.combine(today, time(14, 30), ZONE))
    _show_bid(refit.draft, "MW bought (+) or sold (−) on top of that")

    program = "stepbid" if which("stepbid") else shlex.quote(str(shortest(Path(sys.argv[0]))))
    tell("\nEach file has a report beside it, to open in a browser:", "bold")
    tell(f"  {FOLDER}/bids/{first.draft.day}/{first.file_name('report.html')}")
    tell(
        "\nFor the review page, at http://127.0.0.1:8750 (past gates are under Closed):",
        "bold",
    )
    tell(f"  {program} user me --role approver --config {config}   # asks for a password")
    tell(f"  {program} serve --config {config}")
    tell("\nNext:", "bold")
    tell(f"  {program} check --config {config}   # see the data behind this bid")
    month_ago = today - timedelta(days=30)
    tell(f"  {program} backtest --config {config} --from {month_ago} --html report.html")
    tell(f"  {program} demo   # again, after you edit {config}")
    tell(f"  {program} init   # settings for your own database")


def _trade(auction: str, local_time: datetime) -> tuple[Path, Revision]:
    from stepbid.adapters.wiring import Wiring

    now = local_time.astimezone(UTC)
    config = _lay_out(now)
    with Wiring(config, clock=lambda: now) as wiring:
        bids = bid_and_report(wiring.desk, auction)
        if any(bid["error"] for bid in bids):
            raise typer.Exit(1)
        return config, wiring.store.load(bids[0]["revision"])


def _lay_out(now: datetime) -> Path:
    from stepbid.adapters.demo.simulation import write_platform
    from stepbid.bidding.errors import FileError

    config, marker = FOLDER / "stepbid.toml", FOLDER / "SIMULATED.txt"
    try:
        FOLDER.mkdir(exist_ok=True)
        if any(FOLDER.iterdir()) and not marker.exists():
            raise FileError(f"{FOLDER} holds files that the demo did not write; move it away")
        marker.write_text("All data here is simulated. `stepbid demo` rewrites platform.db.\n")
        if not config.exists():
            config.write_bytes(files("stepbid.adapters.demo").joinpath(config.name).read_bytes())
        write_platform(FOLDER / "platform.db", now)
    except (OSError, sqlite3.Error) as error:
        raise FileError(f"cannot write the demo to {FOLDER}: {error}") from None
    return config


def _show_bid(draft: Draft, title: str) -> None:
    from stepbid.adapters.demo.simulation import ZONE
    from stepbid.bidding.bids.blocks import cleared_mw

    say(f"\n{title} on {draft.day}, if the auction clears at (EUR/MWh):", "bold")
    rows = (
        (
            f"{period.start.astimezone(ZONE):%H:%M %Z}",
            *(f"{cleared_mw(period.blocks, Decimal(price)):.1f}" for price in _PRICES),
        )
        for period in draft.periods[:: len(draft.periods) // 8]
    )
    say_table(("Period", *map(str, _PRICES)), rows)
