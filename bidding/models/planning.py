"""Choose what the solver fits for each period of an auction, and record why."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.models.blend import at_quantile, best_mix
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.models.profiles import Profiles
from stepbid.bidding.models.responses import Memory, Responses
from stepbid.bidding.models.weighted import Observations, Similar, Timeline, pooled
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

LEAST_RECORD_DAYS = 7
LONGEST_LAG_DAYS = 21
_PRICE_CELLS = 64
_ANY_HOUR = 0.1  # a period's steps also serve prices seen only at other hours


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
            cells = _PriceCells(recent.price, similar.weight)
            load, choice = _forecast(known, auction, portfolio, calendar, cells, quantile, memory)
        except _TooLittleError as lack:
            reason = f"fell back from {model}: {lack}"
            choice = ModelChoice(shares={"similar": 1}, reason=reason, fell_back=True)
        else:
            slots = (hours * len(load) / 24).astype(np.int64)
            return Plan(lambda n: cells.carry(load[slots[n]], similar.at(hours[n])), None, choice)
    return Plan(lambda n: similar.at(hours[n]), quantile, choice)


class _PriceCells:
    """Recent prices in cells of about equal weight. A forecast is made at each cell's mean."""

    def __init__(self, price: Floats, weight: Floats) -> None:
        distinct, row = np.unique(price, return_inverse=True)
        mass = np.bincount(row, weight + 1e-9 * weight.max())
        cell = ((mass.cumsum() - mass / 2) / mass.sum() * _PRICE_CELLS).astype(np.int64)
        _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
        self._cell_of_row, self._lowest = cell[row], distinct[first]
        self._mass = np.bincount(cell, mass)
        self.means = (np.bincount(cell, mass * distinct) / self._mass).round(9)

    def carry(self, load_mw: Floats, like_this_period: Observations) -> Observations:
        """A step starts where its cell does, and counts as often as the period sees its prices."""
        own = np.bincount(self._cell_of_row, like_this_period.weight)
        weight = own / own.sum() + _ANY_HOUR * self._mass / self._mass.sum()
        return Observations(self._lowest, load_mw, weight)


def _forecast(
    known: Inputs,
    auction: Auction,
    portfolio: Portfolio,
    calendar: Calendar,
    cells: _PriceCells,
    quantile: float | None,
    memory: Memory,
) -> tuple[Floats, ModelChoice]:
    """MW by slot of the day and price cell."""
    profiles = Profiles(known, auction, calendar)
    is_flat = portfolio.model in ("flat", "last-week")
    too_late = profiles.load_lag > LONGEST_LAG_DAYS and not is_flat
    if too_late or np.isnan(profiles.week_load[-1]).any():
        raise _TooLittleError("there is no recent load")
    responses = Responses(profiles, Timeline.of(known.history, calendar), portfolio, memory)
    needs_record = portfolio.model == "auto" or quantile is not None
    learns = responses.can_learn(with_record=needs_record)

    names: list[str] = [portfolio.model]
    if portfolio.model == "auto":
        names = ["similar", *(("boosted", "linear") if learns else ("flat", "last-week"))]
    elif portfolio.model == "boosted" and not learns:
        raise _TooLittleError("the history is too short to learn from")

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
    if quantile is not None:
        mw = at_quantile(mw, quantile, load, (forecasts * shares).sum(axis=1))
    features = responses.features if {"boosted", "linear"} & dict(used).keys() else []
    return mw, ModelChoice(shares=dict(used), reason=reason, errors_mw=errors, features=features)
