"""A portfolio's price and load, aligned by interval, as known at one instant."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.bidding.auctions import DAY, in_words, local_day, midnight
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.ports import HistorySource
from stepbid.bidding.readings import HOUR, Readings
from stepbid.config.portfolio import Portfolio, Strategy
from stepbid.solver.arrays import Floats, Ints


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
    def hours(self) -> Floats:
        return (self.end - self.start) / HOUR

    @property
    def days(self) -> float:
        return float(self.hours.sum()) / 24

    def digest(self) -> str:
        columns = self.start, self.end, self.price, self.load_mw
        return hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()


def read_history(
    source: HistorySource, portfolio: Portfolio, known_at: datetime, zone: ZoneInfo
) -> History:
    # The window starts at a midnight, so that it does not creep between two runs on one day.
    metered_until = known_at - timedelta(hours=portfolio.metering_lag_hours)
    since = midnight(local_day(metered_until, zone) - portfolio.history_days * DAY, zone)
    published_until = midnight(local_day(known_at, zone) + DAY, zone)

    prices = source.prices(portfolio.node, since, published_until)
    meters = [source.loads(meter, since, metered_until) for meter in portfolio.meters]
    history = align(prices, total(meters))
    require_enough(history, portfolio)
    return history


def total(meters: list[Readings]) -> Readings:
    """The sum, wherever every meter has a value. Half a sum would look like price response."""
    edges = np.unique(np.concatenate([edge for m in meters for edge in (m.start, m.end)]))
    values = np.array([meter.at(edges[:-1]) for meter in meters])
    left_out = sum((meter.left_out for meter in meters), Counter[str]())
    summed = Readings(edges[:-1], edges[1:], values.sum(axis=0), left_out)
    summed = summed.where(np.isfinite(values).any(axis=0))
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


def require_enough(history: History, strategy: Strategy) -> None:
    if history.days and history.days >= strategy.min_history_days:
        return
    newest = f", up to {in_words(history.end[-1])}" if history.days else ""
    left_out = f" Left out: {counted(history.left_out)}." if history.left_out else ""
    raise TooLittleHistoryError(
        f"too little history: {history.days:.3g} days have both price and load{newest}, and "
        f"min_history_days is {strategy.min_history_days:g}.{left_out}"
    )


def counted(left_out: dict[str, int]) -> str:
    return ", ".join(f"{reason} ({count:,})" for reason, count in left_out.items())
