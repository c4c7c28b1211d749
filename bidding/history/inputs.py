"""What is known about a portfolio at one instant."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.readings import HOUR, NOTHING, Readings
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY, Auction, in_words, local_day, midnight
from stepbid.config.portfolio import Portfolio, Strategy
from stepbid.solver.arrays import Floats, Ints

_PLACEHOLDER = 100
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
    history: History
    """As far back as the model looks."""
    recent: History
    """The last `recent_days` of it, by which its quality is judged."""
    meters: dict[str, Readings]
    prices: Readings
    """To the end of the last day whose day-ahead auction has been published."""
    features: dict[str, Readings]
    """To the end of the delivery day."""
    up_prices: Readings
    down_prices: Readings

    def digest(self) -> str:
        loads, digest = self.history.load, hashlib.sha256()
        for series in loads, self.prices, self.up_prices, self.down_prices, *self.features.values():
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
    prices = source.prices(node, since, midnight(published + DAY, zone))
    meters = {meter: source.loads(meter, since, metered_until) for meter in portfolio.meters}
    load = without_placeholders(total(list(meters.values())))
    recent = align(prices, load.between(recently, metered_until))
    require_enough(recent, portfolio, load)

    features = {
        name: optional(source.feature, name, key, since, auction.periods[-1].end)
        for name, key in sorted(portfolio.features.items())
    }
    up = down = NOTHING
    if portfolio.quantile == "auto":
        up = optional(source.imbalance_prices, "up", node, recently, metered_until)
        down = optional(source.imbalance_prices, "down", node, recently, metered_until)
    history = align(prices, load)
    return Inputs(at, metered_until, since, history, recent, meters, prices, features, up, down)


def optional(read: Callable[..., Readings], *arguments: object) -> Readings:
    """A bid can do without a series that has stopped, and then says so."""
    try:
        return read(*arguments)
    except TooLittleHistoryError:
        return NOTHING


def total(meters: list[Readings]) -> Readings:
    """The sum, wherever every meter has a value. Half a sum would look like price response."""
    if len(meters) == 1:
        return meters[0]
    edges = np.unique(np.concatenate([edge for m in meters for edge in (m.start, m.end)]))
    values = np.array([meter.at(edges[:-1]) for meter in meters])
    left_out = sum((meter.left_out for meter in meters), Counter[str]())
    summed = Readings(edges[:-1], edges[1:], values.sum(axis=0), left_out)
    summed = summed.where(np.isfinite(values).any(axis=0))
    return summed.where(np.isfinite(summed.value), "with a meter missing")


def usual_highest(load_mw: Floats) -> float:
    size = np.abs(load_mw)
    return float(np.quantile(size[size > 0], 0.99)) if size.any() else 0


def without_placeholders(load: Readings) -> Readings:
    """One 999999 would bend every learned model for a year."""
    most = _PLACEHOLDER * usual_highest(load.value)
    return load.where(np.abs(load.value) <= most, f"over {_PLACEHOLDER} times the usual highest")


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


def require_enough(history: History, strategy: Strategy, load: Readings) -> None:
    if history.days and history.days >= strategy.min_history_days:
        return
    newest = f" The newest load ended {in_words(load.end[-1])}." if len(load) else ""
    left_out = f" Left out: {counted(history.left_out)}." if history.left_out else ""
    raise TooLittleHistoryError(
        f"too little history: {history.days:.3g} days of the last {strategy.recent_days} have both "
        f"price and load, and min_history_days is {strategy.min_history_days:g}.{newest}{left_out}"
    )


def counted(left_out: dict[str, int]) -> str:
    return ", ".join(f"{reason} ({count:,})" for reason, count in left_out.items())
