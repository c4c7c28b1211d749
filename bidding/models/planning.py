"""Choose what the solver fits for each period of an auction, and record why."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.models import trees
from stepbid.bidding.models.blend import at_quantile, best_mix, within_reach
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.models.gates import expected, remember_gate
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.models.neighbours import evened_out
from stepbid.bidding.models.price_cells import PriceCells
from stepbid.bidding.models.profiles import Gate, Profiles
from stepbid.bidding.models.responses import Responses
from stepbid.bidding.models.training import LEARNED
from stepbid.bidding.models.weighted import Observations, Similar, Timeline, pooled
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

LEAST_RECORD_DAYS = 7
LONGEST_LAG_DAYS = 21
_FLAT = "flat", "last-week"
_INTRADAY_GAP = 0.15  # of the prices' standard deviation; assumed where none has been seen


class Plan(NamedTuple):
    observations: Callable[[int], Observations]
    """For a period, by its index."""
    quantile: float | None
    """For the solver. None also where the observations are a quantile already."""
    choice: ModelChoice


class _TooLittleError(Exception):
    """What a model lacks."""


def plan(
    known: Inputs, auction: Auction, portfolio: Portfolio, quantile: float | None, memory: Memory
) -> Plan:
    model, calendar = portfolio.model, Calendar.of(portfolio, auction.rules)
    recent = Timeline.of(known.recent, calendar)
    middles = [(p.start.timestamp() + p.end.timestamp()) // 2 for p in auction.periods]
    hours = calendar.clock(np.array(middles, np.int64))[1]
    similar = Similar(recent, calendar.is_off_on(auction.day))

    choice = ModelChoice(shares={model: 1}, reason="as set")
    if model == "pooled":
        return Plan(lambda _: pooled(recent), quantile, choice)
    if model != "similar":
        try:
            published = known.prices.mean_over(*auction.edges)
            is_out = np.isfinite(published) & auction.is_intraday
            cells = PriceCells(recent.price, similar.weight, published[is_out])
            load, choice = _forecast(known, auction, portfolio, calendar, cells, quantile, memory)
        except _TooLittleError as lack:
            reason = f"fell back from {model}: {lack}"
            choice = ModelChoice(shares={"similar": 1}, reason=reason, fell_back=True)
        else:
            slots = (hours * len(load) / 24).astype(np.int64)
            gap = _intraday_gap(known, portfolio)

            def observations(n: int) -> Observations:
                if is_out[n]:
                    return cells.observations(load[slots[n]], cells.around(published[n], gap))
                return cells.observations(load[slots[n]], cells.as_often_as(similar.at(hours[n])))

            return Plan(observations, None, choice)
    return Plan(lambda n: similar.at(hours[n]), quantile, choice)


def learn_ahead(known: Inputs, auction: Auction, portfolio: Portfolio, memory: Memory) -> None:
    """Work out what a bid would have to, as far as that rests on whole days of load."""
    calendar = Calendar.of(portfolio, auction.rules)
    profiles = expected(known, auction, calendar, memory)
    responses = Responses(profiles, known.history, calendar, portfolio, memory)
    needs_record = portfolio.model == "auto" or portfolio.bids_a_quantile
    with suppress(_TooLittleError):
        names, _ = _candidates(responses, profiles.gate, portfolio, with_record=needs_record)
        if needs_record:
            responses.record(names)
        for name in names:
            responses.train(name)


def _intraday_gap(known: Inputs, portfolio: Portfolio) -> float:
    """How far from the day-ahead price an intraday bid's curve is typically read."""
    if portfolio.follows == "day-ahead":
        return 0
    intraday = known.intraday_prices.between(known.recently, known.at)
    gaps = np.abs(intraday.value - known.prices.mean_over(intraday.start, intraday.end))
    if len(gaps := gaps[np.isfinite(gaps)]):
        return float(np.median(gaps))
    return _INTRADAY_GAP * float(known.recent.price.std())


def _forecast(
    known: Inputs,
    auction: Auction,
    portfolio: Portfolio,
    calendar: Calendar,
    cells: PriceCells,
    quantile: float | None,
    memory: Memory,
) -> tuple[Floats, ModelChoice]:
    """MW by slot of the day and price cell."""
    profiles, is_flat = Profiles.of(known, auction, calendar), portfolio.model in _FLAT
    responses, gate = Responses(profiles, known.history, calendar, portfolio, memory), profiles.gate
    needs_record = portfolio.model == "auto" or quantile is not None
    names, learns = _candidates(responses, gate, portfolio, with_record=needs_record)
    if learns:
        remember_gate(memory, auction, gate)

    shares, errors, reason = np.ones(1), {}, "as set"
    if needs_record:
        load, forecasts, days = responses.record(names)
        if days < LEAST_RECORD_DAYS and is_flat:  # it must stay blind to price
            quantile, reason = None, "as set, at the mean until it has a record"
        elif days < LEAST_RECORD_DAYS:
            raise _TooLittleError(f"its record has {days} of the {LEAST_RECORD_DAYS} days it needs")
        if len(names) > 1:
            shares = best_mix(load, forecasts)
            reason = f"the mix that missed least on {days} days it had not seen"
            reason += "" if learns else "; the history is too short for learned models"
        if days:
            misses = np.abs(forecasts - load[:, None]).mean(axis=0)
            errors = dict(zip(names, misses.tolist(), strict=True))

    used = [(name, float(share)) for name, share in zip(names, shares, strict=True) if share]
    mw = np.sum([share * responses.tomorrow(name, cells.means) for name, share in used], axis=0)
    if not np.isfinite(mw).all():
        raise _TooLittleError("there is no recent load to forecast from")
    if gate.slots_an_hour > 1 and not is_flat:
        mw = evened_out(mw, responses.noise_mw("boosted" if learns else "flat"), gate.slots_an_hour)
    if quantile is not None:
        shifted = at_quantile(mw, quantile, load, (forecasts * shares).sum(axis=1))
        mw = within_reach(shifted, mw, known.history.load_mw, load)
    features = list(gate.features) if LEARNED.keys() & dict(used).keys() else []
    return mw, ModelChoice(shares=dict(used), reason=reason, errors_mw=errors, features=features)


def _candidates(
    responses: Responses, gate: Gate, portfolio: Portfolio, *, with_record: bool
) -> tuple[list[str], bool]:
    """The models to forecast with, and whether they are learned ones."""
    too_late = gate.load_lag > LONGEST_LAG_DAYS and portfolio.model not in _FLAT
    if too_late or not responses.has_recent_load:
        raise _TooLittleError("there is no recent load")
    if portfolio.model in _FLAT:
        return [portfolio.model], False
    if not responses.can_learn(with_record=with_record):
        if portfolio.model == "boosted":
            raise _TooLittleError("the history is too short to learn from")
        return ["similar", *_FLAT], False
    if lack := trees.why_not():
        raise _TooLittleError(lack)
    return ["boosted"] if portfolio.model == "boosted" else ["similar", *LEARNED], True
