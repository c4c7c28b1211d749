"""What a portfolio holds when an intraday auction comes. It is read, and never assumed."""

import numpy as np

from stepbid.bidding.auctions import in_words
from stepbid.bidding.desk import Desk
from stepbid.bidding.errors import StepbidError, StoreError, UnknownPositionError
from stepbid.bidding.history import Knowledge
from stepbid.bidding.residual import Position
from stepbid.bidding.trading.duties import Duty
from stepbid.solver.arrays import Floats


def read_position(desk: Desk, duty: Duty, known: Knowledge, replay: bool) -> Position:
    auction, doubts = duty.auction, {}
    prices = known.prices.mean_over(*auction.edges)
    if duty.portfolio.follows == "day-ahead" and np.isnan(prices).any():
        missing = in_words(auction.periods[int(np.isnan(prices).argmax())].start)
        doubts["price"] = f"the load follows the day-ahead price, and there is none for {missing}"
    try:
        mw = _from_table(desk, duty)
        if mw is None:
            mw = _from_trades(desk, duty, replay)
        elif not replay:
            doubts |= _unbooked(desk, duty, mw)
    except StoreError:
        raise
    except StepbidError as error:
        return Position(None, prices, doubts | {"position": f"the position is unknown: {error}"})
    return Position(mw, prices, doubts)


def _from_table(desk: Desk, duty: Duty) -> Floats | None:
    source, periods = desk.sources[duty.portfolio.source], duty.auction.periods
    readings = source.positions(duty.portfolio.name, periods[0].start, periods[-1].end)
    if readings is None:
        return None
    mw = readings.mean_over(*duty.auction.edges)
    if missing := int(np.isnan(mw).sum()):
        first = in_words(periods[int(np.isnan(mw).argmax())].start)
        raise UnknownPositionError(f"the platform has none for {missing} periods, from {first}")
    return mw


def _from_trades(desk: Desk, duty: Duty, replay: bool) -> Floats:
    exchange = desk.exchange_of(duty.portfolio)
    if exchange is None or replay:
        raise UnknownPositionError("map `positions` in the portfolio's source")
    total = np.zeros(len(duty.auction.periods))
    for earlier in duty.auction.earlier:
        traded = exchange.traded(duty.portfolio, earlier)
        # An auction trades nothing in the periods that it does not have.
        total += np.nan_to_num(traded.mean_over(*duty.auction.edges))
    return total.round(9)


def _unbooked(desk: Desk, duty: Duty, mw: Floats) -> dict[str, str]:
    """A table that lacks an earlier auction's trades would have us buy the same MW again."""
    held = dict(zip((period.start for period in duty.auction.periods), mw.tolist(), strict=True))
    for auction in reversed(duty.auction.earlier):
        earlier = desk.schedule.duty(duty.slot._replace(auction=auction.name))
        assert earlier
        case = desk.store.case(earlier.slot)
        sent = case.live or case.doubt
        expected = sent or (duty.portfolio.transport and (earlier.scheduled or case.latest))
        if expected and desk.clock() < auction.gate:
            return {"early": f"{auction.name} is still open, so the position lacks its trades"}
        records = desk.store.load(sent.intent.revision).draft.periods if sent else []
        records = [record for record in records if record.start in held]
        # The day-ahead bid is made on a position of nothing.
        unmoved = all((record.position_mw or 0) == held[record.start] for record in records)
        if unmoved and any(record.blocks for record in records):
            return {"unbooked": f"the position has not moved since the {auction.name} bid"}
    return {}
