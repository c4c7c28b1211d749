"""What a portfolio holds when an intraday auction comes. It is read, and never assumed."""

import numpy as np

from stepbid.bidding.bids.residual import Position
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import StepbidError, StoreError, UnknownPositionError
from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders.schedule import DueBid
from stepbid.solver.arrays import Floats


def read_position(desk: Desk, due: DueBid, known: Inputs, replay: bool) -> Position:
    auction, holds = due.auction, {}
    prices = known.prices.mean_over(*auction.edges)
    if due.portfolio.follows == "day-ahead" and np.isnan(prices).any():
        missing = in_words(auction.periods[int(np.isnan(prices).argmax())].start)
        holds["price"] = f"the load follows the day-ahead price, and there is none for {missing}"
    try:
        mw = _from_table(desk, due)
        if mw is None:
            mw = _from_trades(desk, due, replay)
        elif not replay:
            holds |= _unbooked(desk, due, mw)
    except StoreError:
        raise
    except StepbidError as error:
        return Position(None, prices, holds | {"position": f"the position is unknown: {error}"})
    return Position(mw, prices, holds)


def _from_table(desk: Desk, due: DueBid) -> Floats | None:
    source, periods = desk.sources[due.portfolio.source], due.auction.periods
    readings = source.positions(due.portfolio.name, periods[0].start, periods[-1].end)
    if readings is None:
        return None
    mw = readings.mean_over(*due.auction.edges)
    if missing := int(np.isnan(mw).sum()):
        first = in_words(periods[int(np.isnan(mw).argmax())].start)
        raise UnknownPositionError(f"the platform has none for {missing} periods, from {first}")
    return mw


def _from_trades(desk: Desk, due: DueBid, replay: bool) -> Floats:
    exchange = desk.exchange_of(due.portfolio)
    if exchange is None or replay:
        raise UnknownPositionError("map `positions` in the portfolio's source")
    total = np.zeros(len(due.auction.periods))
    for earlier in due.auction.earlier:
        traded = exchange.traded(due.portfolio, earlier)
        # An auction trades nothing in the periods that it does not have.
        total += np.nan_to_num(traded.mean_over(*due.auction.edges))
    return total.round(9)


def _unbooked(desk: Desk, due: DueBid, mw: Floats) -> dict[str, str]:
    """A table that lacks an earlier auction's trades would have us buy the same MW again."""
    held = dict(zip((period.start for period in due.auction.periods), mw.tolist(), strict=True))
    for auction in reversed(due.auction.earlier):
        earlier = desk.schedule.due_bid(due.slot._replace(auction=auction.name))
        assert earlier
        events = desk.store.events(earlier.slot)
        sent = events.live or events.unanswered
        expected = sent or (due.portfolio.transport and (earlier.scheduled or events.latest))
        if expected and desk.clock() < auction.gate:
            return {"early": f"{auction.name} is still open, so the position lacks its trades"}
        records = desk.store.load(sent.intent.revision).draft.periods if sent else []
        records = [record for record in records if record.start in held]
        # The day-ahead bid is made on a position of nothing.
        unmoved = all((record.position_mw or 0) == held[record.start] for record in records)
        if unmoved and any(record.blocks for record in records):
            return {"unbooked": f"the position has not moved since the {auction.name} bid"}
    return {}
