"""Foresee what a bid will know when it is made, so that its models can be trained hours before."""

import json

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.market.calendar import Calendar, day_number
from stepbid.bidding.models.memory import Memory, keep, recall
from stepbid.bidding.models.profiles import Gate, Profiles

_GATE = "gate"


def remember_gate(memory: Memory, auction: Auction, gate: Gate) -> None:
    keep(memory, (_GATE, day_number(auction.day)), b"", json.dumps(gate).encode())


def expected(known: Inputs, auction: Auction, calendar: Calendar, memory: Memory) -> Profiles:
    """Data is taken to arrive as it did for the last bid, or before the first as the settings say.

    `known` is as of when the bid is due, so it lacks the last hours. A wrong guess costs only time.
    """
    last = _last_gate(memory, auction)
    profiles = Profiles.of(
        known, auction.in_periods_of(1440 // last.slots) if last else auction, calendar
    )
    gate, features = profiles.gate, tuple(known.features)
    if last and (last.load_lag, last.price_lag) == (gate.load_lag, gate.price_lag):
        return profiles.at(last._replace(features=tuple(f for f in features if f in last.features)))
    metered = known.metered_until.astimezone(calendar.zone)
    fresh = (60 * metered.hour + metered.minute - 1) * gate.slots // 1440
    fresh = min(fresh, gate.first_slot) if gate.load_lag == 1 else fresh
    gate = gate._replace(knows_the_day=gate.is_intraday, features=features)
    return profiles.at(gate.knowing(max(fresh, 0)))


def _last_gate(memory: Memory, auction: Auction) -> Gate | None:
    days = (day for what, day in memory if what == _GATE and day < day_number(auction.day))
    kept = recall(memory, (_GATE, max(days, default=0)), b"")
    return Gate(*json.loads(kept)) if kept else None
