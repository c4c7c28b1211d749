"""What a backtest runs on: a file, or a portfolio of the settings."""

from dataclasses import replace
from datetime import date, datetime, time
from importlib.resources import files
from typing import Any

import holidays
import numpy as np
from pydantic import ValidationError

from stepbid.adapters.reader.series import METER
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.availability import entered_caps
from stepbid.bidding.desk.backtest import read_archive
from stepbid.bidding.errors import FileError, SettingsError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.market.auctions import DAY, midnight
from stepbid.bidding.scoring.backtest import Subject
from stepbid.config import markets
from stepbid.config.mistakes import describe, one_of
from stepbid.config.portfolio import Portfolio

# With no market there is no grid, and the limits only tell a price of 99.99 from a placeholder.
_NO_MARKET = {"tick": 1, "lot": 1, "price_floor": -600, "price_cap": 5000, "max_blocks": 1000}
_INTRADAY = {
    "ida1": {"gate": time(15)},
    "ida2": {"gate": time(22)},
    "ida3": {"gate": time(10), "gate_days_before": 0, "delivery_from": time(12)},
}


def subject_of_file(
    archive: Archive,
    zone: str,
    market: str | None,
    changes: dict[str, Any],
    intraday: str | None = None,
) -> Subject:
    load = archive.meters[METER]
    if not len(load):
        raise FileError("the file has no load")
    if market is None:
        minutes = np.bincount((load.end - load.start) // 60).argmax()
        period = next(length for length in (5, 10, 15, 20, 30, 60) if length >= minutes)
        rules = _NO_MARKET | {"timezone": zone, "period_minutes": period, "gate": time(12)}
        rules |= {"auctions": _INTRADAY}
    elif market in markets.built_in():
        rules = markets.built_in()[market]
    else:
        raise SettingsError(f'unknown market "{market}"; {one_of(market, markets.built_in())}')
    if "metering_lag_hours" not in changes and not intraday:
        # Load to the end of the day before the gate's, also when the clocks change.
        rules = rules | {"gate": time(0)}

    names = dict.fromkeys(("name", "source", "node"), "file")
    own: dict[str, Any] = {
        "meters": [METER],
        "market": market or "file",
        "holidays": _country_of(zone),
    }
    own |= {"features": dict.fromkeys(archive.features, "file")}
    subject = Subject(
        _portfolio(names | own | changes), rules, archive, market is not None, intraday
    )
    if subject.portfolio.quantile == "auto" and not archive.imbalance:
        raise FileError(
            "the quantile auto needs the columns price_up and price_down, or price_imbalance"
        )
    return _checked(subject)


def subject_of_portfolio(
    wiring: Wiring,
    name: str | None,
    first: date,
    last: date | None,
    changes: dict[str, Any],
    intraday: str | None,
) -> Subject:
    settings = wiring.desk.settings
    portfolios = {portfolio.name: portfolio for portfolio in settings.portfolios}
    if name is None and len(portfolios) == 1:
        (name,) = portfolios
    if name not in portfolios:
        raise SettingsError(f"pick a portfolio with --portfolio; {one_of(name or '', portfolios)}")
    portfolio = _portfolio(portfolios[name].model_dump(by_alias=True) | changes)
    if mistake := settings.mistake_in(portfolio):
        raise SettingsError(f'portfolio "{name}": {mistake}')

    rules = settings.rules(portfolio.market, first)
    end: datetime = midnight(last + DAY, rules.zone) if last else wiring.desk.clock() + 2 * DAY
    source, entered = wiring.sources[portfolio.source], entered_caps(wiring.desk, portfolio.name)
    archive = read_archive(source, portfolio, rules, first, end, entered)
    # Platforms may hold rows for the future, such as a plan. They are not what happened.
    ever = datetime.fromtimestamp(0, rules.zone), wiring.desk.clock()
    meters = {meter: load.between(*ever) for meter, load in archive.meters.items()}
    market, archive = settings.market(portfolio.market), replace(archive, meters=meters)
    return _checked(Subject(portfolio, market, archive, intraday=intraday))


def _checked(subject: Subject) -> Subject:
    if name := subject.intraday:
        if name not in markets.auctions_of(subject.market):
            raise SettingsError(f"{subject.portfolio.market} has no auction {name}")
        before, then = (markets.rules_of(subject.market, date.max, n) for n in ("day-ahead", name))
        if before.period_minutes != then.period_minutes:
            raise SettingsError(f"a backtest needs {name} to have the day-ahead auction's periods")
    return subject


def _portfolio(fields: dict[str, Any]) -> Portfolio:
    try:
        return Portfolio.model_validate(fields)
    except ValidationError as error:
        raise SettingsError(describe(error, Portfolio)) from None


def _country_of(zone: str) -> str:
    for line in files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines():
        if line.split("\t")[2:3] == [zone] and line[:2] in holidays.list_supported_countries():
            return line[:2]
    return "none"
