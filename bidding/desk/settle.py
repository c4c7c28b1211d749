"""Record what each delivered day's bids bought against what was used, and keep that up to date."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property
from itertools import groupby

import numpy as np

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.availability import entered_caps
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.position import trades_of
from stepbid.bidding.desk.publish import capped
from stepbid.bidding.errors import TransportError, UnknownKeyError, UnknownPositionError
from stepbid.bidding.history.availability import lowest_over
from stepbid.bidding.history.estimates import SPAN_DAYS
from stepbid.bidding.history.inputs import optional
from stepbid.bidding.history.placeholders import without_placeholders, without_price_placeholders
from stepbid.bidding.history.pool import Pool, as_joiners, read_meters, summed
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.market.auctions import DAY, Auction, local_day, midnight
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.decisions import EarlierBid
from stepbid.bidding.orders.events import TAKEN, Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.scoring.purchases import Entered, bought_in, flat_bid_mw, published
from stepbid.bidding.scoring.results import Column, DayResult, array, column
from stepbid.bidding.scoring.scores import unit_costs
from stepbid.config.markets import AUCTIONS
from stepbid.config.portfolio import Portfolio

_READ_DAYS = 32  # at a time

Bids = dict[str, Events]
"""One day's, by auction."""


def settle(
    desk: Desk, portfolio: Portfolio, first: date, last: date, recheck_from: date
) -> Iterator[None]:
    """Before `recheck_from`, only days that have no result yet. It yields after each slow step."""
    last = min(last, local_day(desk.clock(), desk.zone_of(portfolio.name)) - DAY)
    by_day = defaultdict[date, Bids](dict)
    for slot, events in desk.store.events_since(first, portfolio.name).items():
        was_due = events.latest or (slot.auction == "day-ahead" and events.last("missed"))
        if slot.day <= last and was_due:
            by_day[slot.day][slot.auction] = events
    recorded = {each.day for each in desk.store.day_totals(first, last, portfolio.name)}
    days = sorted(day for day in by_day if day >= recheck_from or day not in recorded)
    for _, span in groupby(days, lambda day: (day - days[0]).days // _READ_DAYS):
        yield from _Span(desk, portfolio, {day: by_day[day] for day in span}).settle()


class _Span:
    """Some weeks of one portfolio, for which the source is read once."""

    def __init__(self, desk: Desk, portfolio: Portfolio, days: dict[date, Bids]) -> None:
        self._desk, self._portfolio, self._days = desk, portfolio, days
        self._source = desk.sources[portfolio.source]
        self._rules = desk.settings.rules(portfolio.market, max(days))
        ends = min(days) - SPAN_DAYS * DAY, max(days) + DAY
        self._window = tuple(midnight(day, self._rules.zone) for day in ends)

    def settle(self) -> Iterator[None]:
        store, name = self._desk.store, self._portfolio.name
        old = {day: store.result(name, day) for day in self._days}
        results = {}
        for day, result in old.items():
            if result and _has_dropped(self._prices, result, result.price):
                continue
            is_final = result and self._is_final(result)
            results[day] = result if result and is_final else self._bought(day, result)
            yield from [None] * (not is_final)

        keys = {key for result in results.values() for key in result.meters}
        meters = read_meters(self._source, as_joiners(sorted(keys)), *self._window) if keys else {}
        meters = {key: without_placeholders(each) for key, each in meters.items() if len(each)}
        calendar, share = (
            Calendar.of(self._portfolio, self._rules),
            self._portfolio.max_estimated_share,
        )

        @cache
        def pool_of(*keys: str) -> Pool:
            return summed(
                {k: meters[k] for k in keys if k in meters}, self._prices, calendar, share
            )

        for day, result in results.items():
            unread = [key for key in result.meters if key not in meters]
            result = self._with_flat(self._with_load(result, pool_of(*result.meters), unread))
            if result != old[day]:
                store.save_result(result)
                yield
        yield

    def _is_final(self, result: DayResult) -> bool:
        """Whether asking the exchange, or clearing the bids again, could tell nothing new."""
        edges = np.array(result.start), np.array(result.end)
        for each in (each for each in result.purchases if each.basis != "trades"):
            price, _ = published(each.auction, *edges, self._prices, self._intraday_prices)
            if _went_to_an_exchange(self._days[result.day][each.auction]):
                return False
            if np.isfinite(price).any() and column(price) != each.price:
                return False
        return bool(result.purchases)

    def _bought(self, day: date, old: DayResult | None) -> DayResult:
        bids = self._days[day]
        due_bids = {name: self._due(name, day) for name in AUCTIONS if name in bids}
        entered = [each for due in due_bids.values() if due and (each := self._entered(due, old))]
        drafts = [
            draft for each in entered if (draft := each.bid.draft if each.bid else each.fitted)
        ]
        auction = drafts[0].bid.auction.whole_day if drafts else self._day_ahead(day).auction
        start, end = auction.edges
        bought = bought_in(entered, start, end, self._prices, self._intraday_prices)
        own = {
            "meters": drafts[-1].meter_keys if drafts else [],
            "purchases": bought.purchases,
            "other_mw": column(bought.other_mw),
            "changed_mw": column(bought.changed_mw),
        }
        if old and old.start == start.tolist():
            return old.model_copy(update=own)
        unknown = "flat_mw", "price", "load_mw", "estimated_mw", "short_cost", "long_cost"
        return DayResult.model_validate(
            {
                "portfolio": self._portfolio.name,
                "day": day,
                "start": start.tolist(),
                "end": end.tolist(),
            }
            | {"timezone": auction.rules.timezone, "currency": auction.rules.currency}
            | {"unread_meters": [], "is_costed": False}
            | dict.fromkeys(unknown, [None] * len(start))
            | own
        )

    def _entered(self, due: DueBid, old: DayResult | None) -> Entered | None:
        store, name = self._desk.store, due.auction.name
        events = self._days[due.auction.day][name]
        counted = _counted(events)
        bid = store.load(counted.intent.revision) if counted else None
        entered = Entered(name, bid, None)
        if fitted := _fitted(events, counted):  # left alone, it too would have followed the caps
            draft = store.load(fitted.intent.revision).draft
            entered = entered._replace(fitted=capped(self._desk, due, draft, events.caps))
        if _went_to_an_exchange(events):
            entered = self._with_trades(entered, due, events, old)
        has_traded = entered.traded_mw is not None and entered.traded_mw.value.any()
        return entered if bid or fitted or has_traded else None

    def _with_trades(
        self, entered: Entered, due: DueBid, events: Events, old: DayResult | None
    ) -> Entered:
        earlier = EarlierBid(due.auction, events, None, None, is_open=False)
        try:
            told = list(trades_of(self._desk, due, earlier))
        except (TransportError, UnknownPositionError):
            told = []
        if not told or (entered.bid and not any(len(each.ours) for each in told)):
            # What it has told before stands. Otherwise the bid is cleared, and labelled so.
            for each in old.purchases if old else ():
                if old and (each.auction, each.basis) == (entered.auction, "trades"):
                    edges = np.array(old.start), np.array(old.end)
                    mw, price = (
                        Readings(*edges, array(values)) for values in (each.mw, each.price)
                    )
                    return entered._replace(traded_mw=mw, traded_at=price)
            return entered
        is_ignored = self._portfolio.other_volume == "ignore"
        return entered._replace(
            traded_mw=_net([each.ours for each in told], due.auction),
            traded_at=max((each.prices for each in told), key=len),
            others_mw=_net([] if is_ignored else [each.others for each in told], due.auction),
        )

    def _with_load(self, result: DayResult, pool: Pool, unread: list[str]) -> DayResult:
        has_lost_a_meter = any(result.load_mw) and set(unread) > set(result.unread_meters)
        if has_lost_a_meter or _has_dropped(pool.load, result, result.load_mw):
            return result
        edges = np.array(result.start), np.array(result.end)
        price = self._prices.mean_over(*edges)
        if result.purchases and result.purchases[0].auction == "day-ahead":
            price = np.where(np.isnan(price), array(result.purchases[0].price), price)
        short, long = unit_costs(self._portfolio, self._imbalance_prices, price, *edges)
        load = pool.load.mean_over(*edges)
        estimated = replace(pool.load, value=pool.estimated_mw).mean_over(*edges)
        is_costed = result.is_costed or any(self._imbalance_prices.values())
        news = {"is_costed": is_costed} | (
            {"unread_meters": unread} if np.isfinite(load).any() else {}
        )
        return result.model_copy(update=news).updated(
            price=price, load_mw=load, estimated_mw=estimated, short_cost=short, long_cost=long
        )

    def _with_flat(self, result: DayResult) -> DayResult:
        """It is made once, and knows of the outages that the day-ahead bid could know of."""
        price = array(result.price)
        if not result.meters or not (np.isnan(array(result.flat_mw)) & np.isfinite(price)).any():
            return result
        minutes = (result.end[0] - result.start[0]) // 60
        auction = self._day_ahead(result.day).auction.in_periods_of(minutes)
        if auction.edges[0].tolist() != result.start:  # the portfolio has moved to another market
            return result
        portfolio = self._portfolio.model_copy(update={"meters": as_joiners(result.meters)})
        outages = entered_caps(self._desk, portfolio.name, auction.gate)
        caps = self._days[result.day].get("day-ahead", Events()).caps.spans
        mw = flat_bid_mw(self._source, portfolio, auction, price, outages)
        return result.updated(flat_mw=np.minimum(mw, lowest_over(caps, *auction.edges)))

    def _due(self, auction: str, day: date) -> DueBid | None:
        return self._desk.schedule.due_bid(Slot(self._portfolio.name, auction, day))

    def _day_ahead(self, day: date) -> DueBid:
        due = self._due("day-ahead", day)
        assert due
        return due

    @cached_property
    def _prices(self) -> Readings:
        prices = optional(self._source.prices, self._portfolio.node, *self._window)
        return without_price_placeholders(prices, self._rules)

    @cached_property
    def _intraday_prices(self) -> Readings:
        return self._if_any("intraday")

    @cached_property
    def _imbalance_prices(self) -> dict[str, Readings]:
        return {kind: self._if_any(kind) for kind in ("up", "down", "single")}

    def _if_any(self, kind: str) -> Readings:
        source, where = self._source, (self._portfolio.node, *self._window)
        try:
            if kind == "intraday":
                return optional(source.intraday_prices, *where)
            return optional(source.imbalance_prices, kind, *where)
        except UnknownKeyError:  # the source has them for other nodes only
            return NOTHING


def _has_dropped(series: Readings, result: DayResult, known: Column) -> bool:
    """Whether the source no longer reaches back to a day that it had, as it keeps only so much."""
    return any(known) and (not len(series) or series.start[0] > result.start[0])


def _counted(events: Events) -> Event | None:
    """The order that was live at the gate. With no transport, the last file not rejected."""
    if events.live or events.last("sending"):
        return events.live
    for drafted in reversed(_in_time(events)):
        is_exported = events.last("exported", revision=drafted.revision)
        if (
            is_exported
            and not events.summary(drafted).to_send
            and not policy.ended_by(events, drafted)
        ):
            return drafted
    return None


def _fitted(events: Events, counted: Event | None) -> Event | None:
    """What stepbid would have bid by itself, if a person changed or stopped that."""
    drafts = _in_time(events)
    own = [each for each in drafts if each.data["origin"] != "adjusted"]
    if counted and events.summary(counted).origin == "adjusted":
        return [each for each in own if each.intent.revision < counted.intent.revision][-1]
    was_touched = len(own) < len(drafts) or events.last("rejected", "withdraw")
    return own[-1] if was_touched else None


def _in_time(events: Events) -> list[Event]:
    return [event for event in events.all("drafted") if "late" not in event.data["holds"]]


def _went_to_an_exchange(events: Events) -> bool:
    addresses = (events.address(event.revision) for event in events.all("committed", *TAKEN))
    return any(address and address.auction_id for address in addresses)


def _net(trades: Sequence[Readings], auction: Auction) -> Readings:
    start, end = auction.edges
    mw = (np.nan_to_num(each.mean_over(start, end)) for each in trades)
    return Readings(start, end, sum(mw, np.zeros(len(start))))
