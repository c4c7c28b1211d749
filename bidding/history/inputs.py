"""What is known about a portfolio at one instant."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.absences import absences
from stepbid.bidding.history.intraday_prices import believable, seen_by
from stepbid.bidding.history.outages import Outage
from stepbid.bidding.history.readings import HOUR, NOTHING, Readings
from stepbid.bidding.history.screening import screen
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY, Auction, in_words, local_day, midnight
from stepbid.config.portfolio import Portfolio, Strategy
from stepbid.solver.arrays import Floats, Ints

_NEGLIGIBLE = 0.02  # of the pool's load
_RESULTS_TAKE = timedelta(minutes=45)


@dataclass(frozen=True, eq=False)
class History:
    """The intervals that have both a price and a load."""

    start: Ints
    end: Ints
    price: Floats
    load_mw: Floats
    coverage: float
    """Their share of the time from the first of them to the newest load."""
    left_out: dict[str, int]

    @property
    def load(self) -> Readings:
        return Readings(self.start, self.end, self.load_mw)

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / HOUR

    @property
    def resolutions(self) -> str:
        return " and ".join(f"{seconds / 60:g}" for seconds in np.unique(self.end - self.start))

    @property
    def days(self) -> float:
        return float(self.hours.sum()) / 24


@dataclass(frozen=True, eq=False)
class Inputs:
    at: datetime
    metered_until: datetime
    since: datetime
    recently: datetime
    history: History
    """As far back as the model looks."""
    recent: History
    """The last `recent_days` of it, on which its quality is checked."""
    meters: dict[str, Readings]
    load: Readings
    """Their sum, with or without a price."""
    prices: Readings
    """To the end of the last day whose day-ahead auction has been published."""
    intraday_prices: Readings
    """Of the past. Read only for an intraday bid whose load follows them, and then `history` has
    them in place of the day-ahead prices."""
    features: dict[str, Readings]
    """To the end of the delivery day."""
    up_prices: Readings
    down_prices: Readings
    outages: list[Outage]
    """Those that are over, and were left out."""

    def absences(self, until: datetime) -> str:
        """Of its meters, since the first of them began."""
        first = min(int(meter.start[0]) for meter in self.meters.values())
        start = max(self.recently, datetime.fromtimestamp(first, UTC))
        return absences(self.meters, start, until, self.outages)

    def digest(self) -> str:
        loads, digest = self.history.load, hashlib.sha256()
        others = [self.intraday_prices] if len(self.intraday_prices) else []
        others += self.features.values()
        for series in loads, self.prices, self.up_prices, self.down_prices, *others:
            for column in np.array(len(series)), series.start, series.end, series.value:
                digest.update(column.tobytes())
        return digest.hexdigest()


def read_inputs(
    source: HistorySource, portfolio: Portfolio, auction: Auction, at: datetime
) -> Inputs:
    zone, node = auction.rules.zone, portfolio.node
    metered_until = at - timedelta(hours=portfolio.metering_lag_hours)
    # Windows start at a midnight, so that they do not creep between two runs on one day.
    since, recently = (
        midnight(local_day(metered_until, zone) - days * DAY, zone)
        for days in (portfolio.days_to_read, portfolio.recent_days)
    )
    published = local_day(at, zone)
    if auction.is_intraday and at >= auction.earlier[0].gate + _RESULTS_TAKE:
        published = max(published, auction.day)
    prices, meters, outages = screen(
        source.prices(node, since, midnight(published + DAY, zone)),
        {meter: source.loads(meter, since, metered_until) for meter in portfolio.meters},
        auction.rules,
    )
    load = total(list(meters.values()))
    intraday = NOTHING
    if auction.is_intraday and portfolio.follows == "intraday":
        intraday = optional(source.intraday_prices, node, since, metered_until)
        intraday = believable(intraday, prices, auction.rules)
    seen = seen_by(load, prices, intraday)
    recent = align(seen, load.between(recently, metered_until))
    if not recent.days or recent.days < portfolio.min_history_days:
        absent = absences(meters, recently, metered_until, outages)
        raise TooLittleHistoryError(_too_little(recent, portfolio, load, absent))

    features = {
        name: optional(source.feature, name, key, since, auction.periods[-1].end)
        for name, key in sorted(portfolio.features.items())
    }
    up = down = NOTHING
    if portfolio.quantile == "auto":
        up = optional(source.imbalance_prices, "up", node, recently, metered_until)
        down = optional(source.imbalance_prices, "down", node, recently, metered_until)
        if not len(up) and not len(down):
            up = down = optional(source.imbalance_prices, "single", node, recently, metered_until)
    return Inputs(
        at=at,
        metered_until=metered_until,
        since=since,
        recently=recently,
        history=align(seen, load),
        recent=recent,
        meters=meters,
        load=load,
        prices=prices,
        intraday_prices=intraday,
        features=features,
        up_prices=up,
        down_prices=down,
        outages=outages,
    )


def optional(read: Callable[..., Readings], *arguments: object) -> Readings:
    """A bid can do without a series that has stopped, and then says so."""
    try:
        return read(*arguments)
    except TooLittleHistoryError:
        return NOTHING


def total(meters: list[Readings]) -> Readings:
    """The sum, wherever the meters that matter have a value. Half would look like price response.

    Were every meter needed, a pool of hundreds would seldom have a load.
    """
    if len(meters) == 1:
        return meters[0]
    edges = np.unique(np.concatenate([edge for m in meters for edge in (m.start, m.end)]))
    values = np.array([meter.at(edges[:-1]) for meter in meters])
    is_missing = np.isnan(values)
    sizes = np.array([np.abs(m.value).mean() if len(m) else np.nan for m in meters])
    is_whole = sizes @ is_missing <= _NEGLIGIBLE * sizes.sum()

    left_out = sum((meter.left_out for meter in meters), Counter[str]())
    sums = np.where(is_whole, np.nansum(values, axis=0), np.nan)
    summed = Readings(edges[:-1], edges[1:], sums, left_out).where(~is_missing.all(axis=0))
    return summed.where(np.isfinite(summed.value), "with a meter missing")


def align(prices: Readings, load: Readings) -> History:
    """Give each interval of load its price, or the mean of several."""
    price = prices.mean_over(load.start, load.end)
    paired = load.where(np.isfinite(price), "without a price")
    seconds = (paired.end - paired.start).sum()
    coverage = float(seconds / (load.end[-1] - paired.start[0])) if seconds else 0.0
    left_out = {
        f"{series} {reason}": count
        for series, readings in (("prices", prices), ("loads", paired))
        for reason, count in sorted(readings.left_out.items())
    }
    price = price[np.isfinite(price)]
    return History(paired.start, paired.end, price, paired.value, coverage, left_out)


def _too_little(history: History, strategy: Strategy, load: Readings, absent: str) -> str:
    newest = f" The newest load ended {in_words(load.end[-1])}." if len(load) else ""
    left_out = f" Left out: {counted(history.left_out)}." if history.left_out else ""
    return (
        f"too little history: {history.days:.3g} days of the last {strategy.recent_days} have both "
        f"price and load, and min_history_days is {strategy.min_history_days:g}"
        f"{absent and '; '}{absent}.{newest}{left_out}"
    )


def counted(left_out: dict[str, int]) -> str:
    return ", ".join(f"{reason} ({count:,})" for reason, count in left_out.items())
