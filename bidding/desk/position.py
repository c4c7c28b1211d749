"""Read what a portfolio already holds, from the platform and from the exchange."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.holds import hold_for
from stepbid.bidding.bids.residual import Position
from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import (
    StepbidError,
    StoreError,
    TooLittleHistoryError,
    TransportError,
    UnknownPositionError,
)
from stepbid.bidding.history.inputs import optional
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.market.auctions import DAY, Auction, in_words
from stepbid.bidding.orders.cross_check import Bought, CrossCheck, in_periods
from stepbid.bidding.orders.decisions import EarlierBid, bound_by_decisions
from stepbid.bidding.orders.events import TAKEN
from stepbid.bidding.orders.position import (
    bought_ahead,
    intraday_position,
    is_same_position,
)
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.transport import Exchange, Trades
from stepbid.solver.arrays import Floats

_FRESH = timedelta(minutes=2)


def read_position(
    desk: Desk, due: DueBid, prices: Readings, size_mw: float, *, replay: bool = False
) -> Position:
    """`prices` are the published day-ahead ones, and `size_mw` is the portfolio's largest load."""
    auction, portfolio = due.auction, due.portfolio
    earlier = [] if replay else [_earlier_bid(desk, due, each) for each in auction.earlier]
    try:
        if auction.is_intraday:
            position = _intraday(desk, due, earlier, prices, size_mw)
        else:
            # Today's table would show a replay the trades of the very auction that it bids for.
            booked = None if replay else _booked_ahead(desk, due)
            return bought_ahead(portfolio, auction, booked, size_mw)
    except StoreError:
        raise
    except StepbidError as error:
        key = hold_for(error) if isinstance(error, TransportError) else "position"
        position = Position(holds={key: f"the position is unknown: {error}"})

    day_ahead, holds = prices.mean_over(*auction.edges), dict(position.holds)
    if auction.is_intraday and portfolio.follows == "day-ahead" and np.isnan(day_ahead).any():
        missing = in_words(auction.periods[int(np.isnan(day_ahead).argmax())].start)
        holds["price"] = f"the load follows the day-ahead price, and there is none for {missing}"
    position = replace(position, day_ahead_prices=day_ahead, holds=holds)
    return bound_by_decisions(position, auction, earlier)


def how_it_has_moved(desk: Desk, due: DueBid, draft: Draft) -> str | None:
    """Just before a send: whether the position is still the one that the bid was made on."""
    was = [record.position_mw for record in draft.periods]
    if None in was or desk.clock() < draft.known_at + _FRESH:
        return None
    due = replace(due, auction=due.auction.in_periods_of(draft.bid.auction.rules.period_minutes))
    day, portfolio = due.auction.whole_day.periods, due.portfolio
    source = desk.sources[portfolio.source]
    prices = optional(source.prices, portfolio.node, day[0].start - DAY, day[-1].end)
    position = read_position(desk, due, prices, draft.size_mw)
    if position.mw is None and position.holds:
        raise UnknownPositionError("; ".join(position.holds.values()))
    if position.mw is None or not is_same_position(np.array(was), position.mw, due.auction.rules):
        return "the position has changed since it was made; refit it"
    return None


def _booked_ahead(desk: Desk, due: DueBid) -> Readings | None:
    try:
        return _booked(desk, due)
    except TooLittleHistoryError:  # no rows for the day: nothing has been bought
        return NOTHING
    except StepbidError:
        if due.portfolio.other_volume == "net":
            raise
        return None


def _booked(desk: Desk, due: DueBid) -> Readings | None:
    source, day = desk.sources[due.portfolio.source], due.auction.whole_day.periods
    return source.positions(due.portfolio.name, day[0].start, day[-1].end)


def _earlier_bid(desk: Desk, due: DueBid, auction: Auction) -> EarlierBid:
    slot = due.slot._replace(auction=auction.name)
    events, its_due = desk.store.events(slot), desk.schedule.due_bid(slot)
    out = events.live or events.unanswered
    numbers = [event.intent.revision if event else None for event in (events.latest, out)]
    drafts = {number: desk.store.load(number).draft for number in set(numbers) if number}
    planned = due.portfolio.transport and ((its_due and its_due.scheduled) or events.latest)
    is_open = bool(out or planned) and desk.clock() < auction.gate
    latest, sent = (drafts[number] if number else None for number in numbers)
    return EarlierBid(auction, events, latest, sent, is_open)


def _intraday(
    desk: Desk, due: DueBid, earlier: list[EarlierBid], prices: Readings, size_mw: float
) -> Position:
    booked, day = _booked(desk, due), due.auction.whole_day
    if booked is None and (not earlier or desk.exchange_of(due.portfolio) is None):
        raise UnknownPositionError("map `positions` in the portfolio's source")

    bought, by_others = [], np.zeros(len(day.periods))
    for each in earlier:
        ours, others = _traded(desk, due, each, prices, must_be_certain=booked is None)
        bought += [ours] if each.sent or ours.most_mw.any() else []
        by_others = by_others + others
    if booked is None:
        booked = Readings(*day.edges, sum((each.least_mw for each in bought), by_others))
    check = CrossCheck(due.auction, bought, booked, by_others)
    return intraday_position(due.portfolio, earlier, check, prices, size_mw)


def _traded(
    desk: Desk, due: DueBid, earlier: EarlierBid, prices: Readings, *, must_be_certain: bool
) -> tuple[Bought, Floats]:
    """What our orders bought in one auction, and what others' did on the same portfolio."""
    day, name = due.auction.whole_day, earlier.auction.name
    nothing = np.zeros(len(day.periods))
    cleared = Bought(name, nothing, nothing, is_certain=False)
    if earlier.sent:
        cleared = Bought.by_clearing(earlier.sent, prices, day)
    try:
        results = list(trades_of(desk, due, earlier))
        is_silent = earlier.events.live and not any(len(each.ours) for each in results)
        if is_silent and not earlier.auction.is_intraday and cleared.least_mw.max() > 0:
            raise UnknownPositionError(f"the exchange gives no result for the {name} order")
    except (UnknownPositionError, TransportError) as error:
        # A table can be checked against our bid's blocks, but only roughly. An exchange that did
        # not answer may soon do so.
        if must_be_certain or (earlier.sent and isinstance(error, TransportError)):
            raise
        return cleared, nothing
    ours, others = (sum((in_periods(r[side], day) for r in results), nothing) for side in (0, 1))
    return Bought(name, ours, ours, is_certain=True), others


def trades_of(desk: Desk, due: DueBid, earlier: EarlierBid) -> Iterator[Trades]:
    """From every address that an order set out for, as one may have arrived unseen."""
    events, name = earlier.events, earlier.auction.name
    sent = defaultdict[tuple[str | None, str | None], list[Draft]](list)
    for number in sorted({event.intent.revision for event in events.all("committed", *TAKEN)}):
        draft, address = desk.store.load(number).draft, events.address(number)
        made_for = draft.bid.portfolio
        sent[address.transport if address else made_for.transport, made_for.area].append(draft)
    references = [order.data.get("reference", "") for order in events.live_orders]
    for (transport, _), drafts in (sent or {(None, None): []}).items():
        exchange = desk.transports.get(transport or "", desk.exchange_of(due.portfolio))
        bid = drafts[-1].bid if drafts else Bid(due.portfolio, earlier.auction, ())
        if not isinstance(exchange, Exchange):
            raise UnknownPositionError(f"the {name} bid did not go to an exchange")
        yield exchange.traded(bid.portfolio, bid.auction, references, [d.content for d in drafts])
