"""What is known about a portfolio at one instant."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.absences import absences
from stepbid.bidding.history.availability import Cap, caps_of, without_capped
from stepbid.bidding.history.intraday_prices import believable, seen_by
from stepbid.bidding.history.outages import Outage
from stepbid.bidding.history.pool import (
    assumptions,
    estimates,
    joining_times,
    members_on,
    read_meters,
    summed,
)
from stepbid.bidding.history.readings import HOUR, NOTHING, Readings
from stepbid.bidding.history.screening import screen
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY, Auction, in_words, local_day, midnight
from stepbid.bidding.market.calendar import Calendar
from stepbid.config.portfolio import Portfolio, Strategy
from stepbid.solver.arrays import Floats, Ints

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
    """Those that belong on the delivery day, and have readings. Only the checks need them."""
    meter_mw: dict[str, float]
    """The recent size of each that belongs."""
    newest_reading: int
    joiners: list[str]
    """The meters whose load from before they joined is estimated."""
    assumed: list[str]
    """What was assumed of the meters that have joined, in words."""
    estimated: str
    """How much stands in for late readings, in words."""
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
    capped: list[Outage]
    """The spells that were left out because a cap held the load down."""

    def absences(self, until: datetime) -> str:
        """Of its meters, since the first of them began."""
        first = min(int(meter.start[0]) for meter in self.meters.values())
        start = max(self.recently, datetime.fromtimestamp(first, UTC))
        meters = {key: each for key, each in self.meters.items() if key not in self.joiners}
        return absences(meters, start, until, self.outages + self.capped)

    def digest(self) -> str:
        loads, digest = self.history.load, hashlib.sha256(repr(sorted(self.meter_mw)).encode())
        others = [self.intraday_prices] if len(self.intraday_prices) else []
        others += self.features.values()
        for series in loads, self.prices, self.up_prices, self.down_prices, *others:
            for column in np.array(len(series)), series.start, series.end, series.value:
                digest.update(column.tobytes())
        return digest.hexdigest()


def read_inputs(
    source: HistorySource,
    portfolio: Portfolio,
    auction: Auction,
    at: datetime,
    entered: Sequence[Cap] = (),
) -> Inputs:
    """`entered` are the caps that the source does not know of."""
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
    members = members_on(auction.day, source, portfolio)
    meters = read_meters(source, members, since, metered_until)
    caps = caps_of(source.availability(portfolio.name, since, metered_until, strict=False))
    capped = without_capped(meters, [*caps, *entered], metered_until)
    prices, meters, outages = screen(prices, meters, auction.rules)
    unread = [each.key for each in members if each.first and not len(meters[each.key])]
    meters = {key: each for key, each in meters.items() if key not in unread}
    joining, calendar = (
        joining_times(members, meters, zone, since),
        Calendar.of(portfolio, auction.rules),
    )
    pool = summed(meters, prices, calendar, portfolio.max_estimated_share, joining)
    load, first_recent = pool.load, int(recently.timestamp())
    intraday = NOTHING
    if auction.is_intraday and portfolio.follows == "intraday":
        intraday = optional(source.intraday_prices, node, since, metered_until)
        intraday = believable(intraday, prices, auction.rules)
    seen = seen_by(load, prices, intraday)
    recent = align(seen, load.between(recently, metered_until))
    if not recent.days or recent.days < portfolio.min_history_days:
        absent = absences(
            meters | dict.fromkeys(unread, NOTHING), recently, metered_until, outages + capped
        )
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
        meter_mw={key: _size(each, first_recent) for key, each in meters.items()}
        | dict.fromkeys(unread, 0.0),
        newest_reading=max(int(meter.end[-1]) for meter in meters.values()),
        joiners=list(pool.joined),
        assumed=list(assumptions(pool, meters, unread, first_recent)),
        estimated=estimates(pool, first_recent),
        load=load,
        prices=prices,
        intraday_prices=intraday,
        features=features,
        up_prices=up,
        down_prices=down,
        outages=outages,
        capped=capped,
    )


def optional(read: Callable[..., Readings], *arguments: object) -> Readings:
    """A bid can do without a series that has stopped, and then says so."""
    try:
        return read(*arguments)
    except TooLittleHistoryError:
        return NOTHING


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


def _size(meter: Readings, since: int) -> float:
    recent = meter.value[meter.end > since]
    return float(f"{np.abs(recent if len(recent) else meter.value).mean():.4g}")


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
