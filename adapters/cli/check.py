"""`stepbid check`: test the settings, the connections and the data, and send no bid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, AsOf, Config
from stepbid.adapters.cli.terminal import complain, say, shortest

if TYPE_CHECKING:
    from stepbid.adapters.wiring import Wiring
    from stepbid.config.portfolio import Portfolio


def check(
    config: Config = DEFAULT_CONFIG,
    as_of: AsOf = None,
    alert: Annotated[bool, typer.Option("--alert", help="Also post a test alert.")] = False,
) -> None:
    """Test the settings, the connections and each portfolio's data."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.errors import StepbidError

    passed = True
    with Wiring(config) as wiring:
        say(f"ok    settings in {config}")
        for subject, test in _tests(wiring, as_of or wiring.desk.clock(), alert):
            try:
                findings, warnings = test() or ([], [])
            except StepbidError as error:
                say(f"FAIL  {subject}", "red")
                complain(str(error))
                passed = False
                continue
            say(f"{'warn' if warnings else 'ok  '}  {subject}", "yellow" if warnings else None)
            for line in (*findings, *warnings):
                say(f"      {line}")
    raise typer.Exit(0 if passed else 1)


def _tests(
    wiring: Wiring, now: datetime, alert: bool
) -> Iterator[tuple[str, Callable[[], tuple[list[str], list[str]] | None]]]:
    from stepbid.adapters.sources.sql import SqlSource

    settings = wiring.settings
    yield "store", wiring.store.migrate
    yield f"export folder {shortest(wiring.exporter.root)}", wiring.exporter.check
    for name, source in wiring.sources.items():
        if isinstance(source, SqlSource):
            for series, mapping in source.optional_series.items():
                yield f'{series} in "{name}"', partial(source.check, mapping)
    for name, transport in wiring.desk.transports.items():
        if test := getattr(transport, "check", None):
            yield f'transport "{name}"', test
    if alert or settings.alerts.webhook_url_env or settings.alerts.apprise_urls_env:
        yield "alerts", partial(_test_alerts, wiring, alert)
    for portfolio in settings.portfolios:
        yield f'portfolio "{portfolio.name}"', partial(_inspect, wiring, portfolio, now)
        if wiring.desk.exchange_of(portfolio):
            yield (
                f'portfolio "{portfolio.name}" at the exchange',
                partial(_listed, wiring, portfolio),
            )


def _listed(wiring: Wiring, portfolio: Portfolio) -> tuple[list[str], list[str]]:
    """In an auction of each kind that it bids in: tomorrow's, or else today's."""
    from stepbid.bidding.errors import NoSuchAuctionError
    from stepbid.bidding.market.auctions import DAY

    desk, findings, warnings = wiring.desk, [], list[str]()
    exchange, now = desk.exchange_of(portfolio), desk.clock()
    assert exchange
    for name in wiring.settings.scheduled_auctions(portfolio):
        for at in now + DAY, now:
            due = desk.schedule.for_today(portfolio, name, at)
            assert due
            with suppress(NoSuchAuctionError):
                listing = exchange.listing(portfolio, due.auction)
                minutes = listing.period_minutes or due.auction.rules.period_minutes
                findings.append(f"{name} is {listing.auction_id}, in periods of {minutes} minutes")
                if "price_cap" in due.auction.rules.placeholders:
                    findings.append(f"prices run from {listing.price_floor} to {listing.price_cap}")
                warnings += listing.warnings
                break
        else:
            warnings.append(f"it lists no {name} auction in {portfolio.area} today or tomorrow")
    return findings, list(dict.fromkeys(warnings))


def _test_alerts(wiring: Wiring, post: bool) -> tuple[list[str], list[str]]:
    from stepbid.adapters.service.notifier import Notifier
    from stepbid.bidding.errors import SettingsError
    from stepbid.bidding.orders.alerts import Alert

    notify = Notifier(wiring.settings.alerts, wiring.folder, wiring.desk.clock)
    if not (channels := ", ".join(notify.channels)):
        raise SettingsError("alerts.webhook_url_env is not set, and nor is apprise_urls_env")
    if post:
        notify(Alert("test", "this is `stepbid check`", occasion=wiring.desk.clock()))
    return [
        f"{'a test alert was posted' if post else '--alert posts a test alert'} to {channels}"
    ], []


def _inspect(wiring: Wiring, portfolio: Portfolio, now: datetime) -> tuple[list[str], list[str]]:
    from stepbid.bidding.bids.blocks import Bid
    from stepbid.bidding.bids.drafting import write_files
    from stepbid.bidding.bids.formats import CancellingFormat, provisional_notes
    from stepbid.bidding.bids.rules import require_biddable
    from stepbid.bidding.desk.availability import entered_caps, read_caps
    from stepbid.bidding.desk.check import placeholders_in
    from stepbid.bidding.desk.history import check_history
    from stepbid.bidding.history.gaps import gaps
    from stepbid.bidding.history.inputs import counted, read_inputs
    from stepbid.bidding.market.auctions import in_words
    from stepbid.bidding.models.quantile import quantile_for

    desk = wiring.desk
    due = desk.schedule.for_today(portfolio, "day-ahead", now)
    assert due
    auction = due.auction
    require_biddable(portfolio, auction)
    known = read_inputs(
        wiring.sources[portfolio.source],
        portfolio,
        auction,
        now,
        entered_caps(wiring.desk, portfolio.name),
    )
    history = known.recent
    price, load = history.price, history.load_mw
    findings = [
        f"{history.days:.1f} days of history, {history.coverage:.1%} covered, "
        f"from {in_words(history.start[0])} to {in_words(history.end[-1])}",
        f"prices {price.min():,.2f} to {price.max():,.2f} {auction.rules.currency}/MWh, "
        f"load {load.min():,.6g} to {load.max():,.6g} MW",
        f"intervals of {history.resolutions} minutes; {gaps(history)}",
        f"the newest pair is {(now.timestamp() - history.end[-1]) / 3600:.1f} hours old",
        f"left out: {counted(history.left_out) or 'nothing'}",
        *filter(None, [known.estimated]),
        f"the gate for {auction.day} is at {in_words(auction.gate)}",
    ]
    scheduled = ", ".join(wiring.settings.scheduled_auctions(portfolio)) or "no auction"
    way = f'sent by "{portfolio.transport}"' if portfolio.transport else "only exported"
    findings.append(f"scheduled for {scheduled}; {way}")
    formats, nothing = (
        desk.formats(auction.rules),
        Bid(portfolio, auction, ((),) * len(auction.periods)),
    )
    findings += provisional_notes(formats)
    if not desk.exchange_of(portfolio):
        write_files(nothing, formats)  # it raises if the settings cannot make a file
    if isinstance(formats[0], CancellingFormat) and not (
        portfolio.qse or desk.exchange_of(portfolio)
    ):
        findings.append("without qse, a revision that drops a block cannot be sent")
    caps = read_caps(wiring.desk, due, now)
    findings += [f"capped: {caps}"] * bool(caps.spans)
    for name, series in known.features.items():
        findings.append(f"{name} runs to {in_words(series.end[-1])}" if series else f"no {name}")
    if portfolio.quantile == "auto":
        findings.append("quantile {}: {}".format(*quantile_for(portfolio, known)))
    report = check_history(desk, due, known)
    reasons = filter(
        None, (*report.holds.values(), caps.unread, placeholders_in(desk, due, nothing))
    )
    held = (f"a bid would be held: {why}" for why in reasons)
    return findings + report.approved, [*held, *report.warnings]
