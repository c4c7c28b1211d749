"""Read a portfolio's meters, and sum them. In a pool of hundreds, some meter is always late."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.bidding.errors import TooLittleHistoryError, UnknownKeyError
from stepbid.bidding.history.estimates import Estimator
from stepbid.bidding.history.findings import in_brief
from stepbid.bidding.history.readings import HOUR, NOTHING, Readings
from stepbid.bidding.history.series import meter_named
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import in_words, local_day, midnight
from stepbid.bidding.market.calendar import Calendar
from stepbid.config.meters import Membership, MeterQuery
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Pool:
    load: Readings
    estimated_mw: Floats
    """How much of each interval's load is an estimate for a meter that lacks a reading."""
    late: dict[str, int] = field(default_factory=dict)
    """By meter, the end of the last interval in which it was estimated."""
    joined: dict[str, int] = field(default_factory=dict)
    """By meter, the end of the last interval before it joined in which it was estimated."""


def memberships(source: HistorySource, portfolio: Portfolio) -> list[Membership]:
    if isinstance(portfolio.meters, MeterQuery):
        return source.memberships(portfolio.meters.query)
    return portfolio.listed_meters


def members_on(day: date, source: HistorySource, portfolio: Portfolio) -> list[Membership]:
    if not (members := [each for each in memberships(source, portfolio) if each.covers(day)]):
        raise TooLittleHistoryError(f"no meter belongs to the portfolio on {day}; see `meters`")
    return members


def as_joiners(keys: Iterable[str]) -> tuple[Membership, ...]:
    return tuple(Membership.of({"key": key, "from": date.min}) for key in keys)


def read_meters(
    source: HistorySource, members: Sequence[Membership], start: datetime, end: datetime
) -> dict[str, Readings]:
    """One that has joined may have no readings yet. For any other, that is a mistake."""
    keys = list(dict.fromkeys(member.key for member in members))
    joiners = {member.key for member in members if member.first}
    found = source.loads_at_once(keys, start, end)
    for key in (key for key in keys if key not in found):
        with suppress(*((UnknownKeyError, TooLittleHistoryError) if key in joiners else ())):
            found[key] = source.loads(key, start, end)
    return {key: found.get(key, NOTHING) for key in keys}


def joining_times(
    members: Iterable[Membership], meters: Mapping[str, Readings], zone: ZoneInfo, since: datetime
) -> dict[str, int]:
    """For each joiner that has readings: the time before which it is no fault to lack some."""
    times = {}
    for member in members:
        if member.first and len(meter := meters.get(member.key, NOTHING)):
            first = midnight(max(member.first, local_day(since, zone)), zone)
            times[member.key] = max(int(first.timestamp()), int(meter.start[0]))
    return times


def summed(
    meters: Mapping[str, Readings],
    prices: Readings,
    calendar: Calendar,
    most_share: float,
    joining: Mapping[str, int] = {},
) -> Pool:
    """Wherever the meters that lack a reading make up at most this share of the load.

    Half a sum would look like a response to price. Meters are taken one by one, to spare memory.
    """
    if len(meters) < 2:
        load = next(iter(meters.values()), NOTHING)
        return Pool(load, np.zeros(len(load)))
    start, end = grid_of(meters.values())
    sizes = {
        key: np.abs(each.value).mean() if len(each) else np.nan for key, each in meters.items()
    }
    total, lacking, estimated = np.zeros((3, len(start)))
    is_read = np.zeros(len(start), bool)
    for key, meter in meters.items():
        mw = meter.at(start)
        total += np.nan_to_num(mw)
        is_read |= np.isfinite(mw)
        lacking += sizes[key] * (np.isnan(mw) & (start >= joining.get(key, 0)))
    is_whole = is_read & (lacking <= most_share * sum(sizes.values()))

    estimator, late, joined = None, dict[str, int](), dict[str, int]()
    for key, meter in meters.items():
        if (wanted := np.isnan(mw := meter.at(start)) & is_whole).any():
            estimator = estimator or Estimator(start, end, prices, calendar)
            mw[wanted] = estimator.fill(mw, wanted)
            total[wanted] += mw[wanted]
            is_late = wanted & (start >= joining.get(key, 0))
            estimated[is_late] += np.abs(mw[is_late])
            for ends, rows in (late, is_late), (joined, wanted & ~is_late):
                ends |= {key: int(end[rows][-1])} if rows.any() else {}

    left_out = sum((meter.left_out for meter in meters.values()), Counter[str]())
    load = Readings(start, end, total, left_out).where(is_read)
    return Pool(
        load.where(is_whole[is_read], "with a meter missing"), estimated[is_whole], late, joined
    )


def grid_of(meters: Collection[Readings]) -> tuple[Ints, Ints]:
    """The starts and ends of the pieces into which all their intervals cut the time."""
    edges = np.empty(0, np.int64)
    for own in (each for meter in meters for each in (meter.start, meter.end)):
        if len(new := own[edges.searchsorted(own) == edges.searchsorted(own, "right")]):
            edges = np.sort(np.concatenate((edges, new)))
    return edges[:-1], edges[1:]


def assumptions(
    pool: Pool, meters: Mapping[str, Readings], unread: Sequence[str], recently: int
) -> Iterator[str]:
    """About the meters that have joined."""
    if unread:
        lacks = in_brief([f"{meter_named(key)} has no history yet" for key in unread])
        yield f"{lacks}, so the bid assumes a load of 0 MW for {'them' if unread[1:] else 'it'}"
    newest = sorted(
        (key for key, end in pool.joined.items() if end > recently), key=pool.joined.__getitem__
    )
    told = [
        f"{meter_named(key)} has {(meters[key].end - meters[key].start).sum() / HOUR / 24:.3g} "
        f"days of history, from which its load before {in_words(pool.joined[key])} is estimated"
        for key in reversed(newest)
    ]
    yield from filter(None, [in_brief(told)])


def estimates(pool: Pool, recently: int) -> str:
    """How much of the recent load stands in for late readings, if any."""
    if not (count := sum(end > recently for end in pool.late.values())):
        return ""
    load = pool.load
    seconds = (load.end - load.start) * (load.end > recently)
    share = pool.estimated_mw @ seconds / (np.abs(load.value) @ seconds or 1)
    return (
        f"estimated from their own past: {count:,} meter{'s' * (count > 1)} in "
        f"{np.count_nonzero(pool.estimated_mw * seconds):,} intervals, "
        f"which is {share * 100:.2g}% of the recent load"
    )
