"""`stepbid demo`: trade a day on simulated data at the practice exchange."""

from __future__ import annotations

import json
import shlex
import sqlite3
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from importlib.resources import files
from pathlib import Path
from shutil import which
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.results import say_results
from stepbid.adapters.cli.run import bid_and_report
from stepbid.adapters.cli.terminal import progress_bar, say, say_table, shortest, tell

if TYPE_CHECKING:
    from stepbid.bidding.bids.revisions import Draft, Revision
    from stepbid.config.markets import Rules

FOLDER = Path("stepbid-demo")
_USUAL = {"market": "nordpool", "node": "DE", "area": "TTG"}
_EURO_PRICES = (0, 50, 100, 150, 200)


def demo(
    market: Annotated[
        str, typer.Option(metavar="NAME", help="A built-in market, such as ercot or epias.")
    ] = _USUAL["market"],
) -> None:
    """Trade tomorrow for a simulated portfolio at a practice exchange, in ./stepbid-demo."""
    from stepbid.adapters.demo.simulation import DAYS
    from stepbid.bidding.market.auctions import DAY, auctions_on
    from stepbid.config.markets import built_in, rules_of
    from stepbid.config.mistakes import one_of

    if market not in built_in():
        raise typer.BadParameter(one_of(market, built_in()), param_hint="--market")
    rules = rules_of(built_in()[market], date.max)
    today, city = datetime.now(rules.zone).date(), rules.timezone.split("/")[-1].replace("_", " ")
    auctions = auctions_on(today + DAY, market, built_in()[market])
    portfolio = _portfolio(market, rules, list(auctions))
    where = "the exchange is our own stand-in" if "transport" in portfolio else "nothing is sent"
    tell(f"Simulating {DAYS} days of prices and load for pumps and cold stores.", "bold")
    tell(f"The data is not real, the clock is set, and {where}.")

    now = auctions["day-ahead"].gate.astimezone(rules.zone) - timedelta(hours=1)
    tell(f"\n{now:%H:%M} in {city}. The day-ahead gate closes in an hour.\n", "bold")
    config, first = _trade("day-ahead", now, portfolio, rules)
    _show_bid(first.draft, "MW bought")
    if "ida1" in auctions and "transport" in portfolio:
        now = auctions["ida1"].gate.astimezone(rules.zone) - timedelta(minutes=30)
        news = "The day-ahead trades are in, so the first intraday auction gets a refit."
        tell(f"\n{now:%H:%M}. {news}\n", "bold")
        _, refit = _trade("ida1", now, portfolio, rules)
        _show_bid(refit.draft, "MW bought (+) or sold (−) on top of that")
    tell(
        "\nAnd the month before, bid day-ahead without sending, against what was then used.\n",
        "bold",
    )
    _show_results(config, now, today)

    program = "stepbid" if which("stepbid") else shlex.quote(str(shortest(Path(sys.argv[0]))))
    tell("\nEach file has a report beside it, to open in a browser:", "bold")
    tell(f"  {config.parent}/bids/{first.draft.day}/{first.file_name('report.html')}")
    tell(
        "\nFor the review page, at http://127.0.0.1:8750 (past gates are under Closed):",
        "bold",
    )
    tell(f"  {program} user me --role approver --config {config}   # asks for a password")
    tell(f"  {program} serve --config {config}")
    tell("\nNext:", "bold")
    tell(f"  {program} check --config {config}   # see the data behind this bid")
    tell(f"  {program} results --config {config} --html results.html   # each day, with plots")
    month_ago = today - timedelta(days=30)
    tell(f"  {program} backtest --config {config} --from {month_ago} --html report.html")
    option = f" --market {market}" * (market != _USUAL["market"])
    tell(f"  {program} demo{option}   # again, after you edit {config}")
    tell(f"  {program} init   # settings for your own database")


def _portfolio(market: str, rules: Rules, auctions: list[str]) -> dict[str, object]:
    """Those of its settings that depend on the market."""
    from stepbid.config.transports import DIRECT

    own: dict[str, object] = {"market": market, "node": "1001"}
    own |= {"area": next(iter(rules.areas))} if rules.areas else {}
    own |= {"account": "DEMO"} if "account" in rules.placeholders else {}
    own |= {"transport": "practice", "auctions": auctions} if rules.format in DIRECT else {}
    return own | _USUAL if market == _USUAL["market"] else own


def _trade(
    auction: str, local_time: datetime, portfolio: dict[str, object], rules: Rules
) -> tuple[Path, Revision]:
    from stepbid.adapters.wiring import Wiring

    now = local_time.astimezone(UTC)
    config = _lay_out(now, portfolio, rules)
    with Wiring(config, clock=lambda: now) as wiring:
        bids = bid_and_report(wiring.desk, auction)
        if any(bid["error"] for bid in bids):
            raise typer.Exit(1)
        return config, wiring.store.load(bids[0]["revision"])


def _show_results(config: Path, now: datetime, today: date) -> None:
    from stepbid.adapters.demo.month import DAYS, bid_last_month
    from stepbid.adapters.reports.results_view import ResultsView
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.results import periods_of, read_results

    with Wiring(config, clock=lambda: now.astimezone(UTC)) as wiring:
        with progress_bar("bidding a simulated month") as on_day:
            bid_last_month(wiring.desk, today, on_day)
        results = read_results(wiring.desk, today - timedelta(DAYS), None, None)
        view = ResultsView(results, partial(periods_of, wiring.desk))
        say_results(view, [view.by_month])


def _lay_out(now: datetime, portfolio: dict[str, object], rules: Rules) -> Path:
    from stepbid.adapters.demo.simulation import write_platform
    from stepbid.bidding.errors import FileError

    folder = (
        FOLDER if portfolio["market"] == _USUAL["market"] else FOLDER / str(portfolio["market"])
    )
    config, marker = folder / "stepbid.toml", FOLDER / "SIMULATED.txt"
    try:
        FOLDER.mkdir(exist_ok=True)
        if any(FOLDER.iterdir()) and not marker.exists():
            raise FileError(f"{FOLDER} holds files that the demo did not write; move it away")
        marker.write_text("All data here is simulated. `stepbid demo` rewrites platform.db.\n")
        folder.mkdir(exist_ok=True)
        if not config.exists():
            start = files("stepbid.adapters.demo").joinpath(config.name).read_text("utf-8")
            rest = (f"{key} = {json.dumps(value)}\n" for key, value in portfolio.items())
            config.write_text(start + "".join(rest), "utf-8")
        write_platform(folder / "platform.db", now, rules, str(portfolio["node"]))
    except (OSError, sqlite3.Error) as error:
        raise FileError(f"cannot write the demo to {FOLDER}: {error}") from None
    return config


def _show_bid(draft: Draft, title: str) -> None:
    from stepbid.bidding.bids.blocks import cleared_mw

    rules = draft.bid.auction.rules
    scaled = (max(Decimal(round(rules.price_scale * p)), rules.price_floor) for p in _EURO_PRICES)
    prices = [*(price for price in scaled if price < rules.price_cap), rules.price_cap]
    say(f"\n{title} on {draft.day}, if the auction clears at ({rules.currency}/MWh):", "bold")
    rows = (
        (
            f"{period.start.astimezone(rules.zone):%H:%M %Z}",
            *(f"{cleared_mw(period.blocks, price):.1f}" for price in prices),
        )
        for period in draft.periods[:: len(draft.periods) // 8]
    )
    say_table(("Period", *(f"{price:.0f}" for price in prices)), rows)
