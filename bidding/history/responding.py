"""Tell a fault from a response to price. Pumps that stop for a dear week have not failed."""

import numpy as np

from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.series import Series, ranked
from stepbid.solver.arrays import Ints

_NEIGHBOURS = 5  # earlier hours of the nearest prices, which say what to expect
_LEAST_HOURS = 48
_UNEXPLAINED = 0.25


def responds_as_before(meter: Series, prices: Readings, since: int, until: int | None) -> bool:
    """Whether this spell is unlike its usual load, but like what it took at such prices before."""
    hours = meter.start + HOUR * np.arange(len(meter.hourly))
    price = prices.mean_over(hours, hours + HOUR)
    is_known = np.isfinite(price + meter.hourly)
    before = np.flatnonzero(is_known & (hours + HOUR <= since))
    spell = is_known & (hours >= since) & (hours + HOUR <= (until or meter.end))
    if len(before) < _LEAST_HOURS or not spell.any():
        return False
    before = before[price[before].argsort()]
    nearest = np.searchsorted(price[before], price[spell]) - _NEIGHBOURS // 2
    rows = nearest.clip(0, len(before) - _NEIGHBOURS)[:, None] + np.arange(_NEIGHBOURS)
    seen, earlier = meter.hourly[spell], meter.hourly[before]
    missed = np.abs(seen - np.median(earlier[rows], axis=1)).mean()
    return bool(missed < _UNEXPLAINED * np.abs(seen - earlier.mean()).mean())


def at_extreme_prices(prices: Readings, instants: Ints, *, cheap: bool) -> bool:
    """Whether nearly all of these instants are in the cheapest, or the dearest, fifth."""
    side = 1 if cheap else -1
    return bool(np.mean(side * prices.at(instants) <= ranked(side * prices.value, 0.2)) >= 0.9)
