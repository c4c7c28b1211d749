"""Signs that history is being read wrongly: in the wrong unit, or shifted in time."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from stepbid.bidding.history.inputs import History, Inputs
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

_ADVICE = "check `timezone` and `stamps`"
_MOST_SHIFT_HOURS = 10


def gaps(history: History) -> str:
    seconds = history.start[1:] - history.end[:-1]
    if not seconds.any():
        return "no gaps"
    count, longest = int(np.count_nonzero(seconds)), seconds.argmax()
    when = f"{seconds[longest] / HOUR:.3g} hours from {in_words(history.end[longest])}"
    return f"{count} gap{'s' * (count > 1)}; the longest is {when}"


def unit_warnings(history: History, portfolio: Portfolio, rules: Rules) -> Iterator[str]:
    price, load = np.median(np.abs(history.price)), np.quantile(np.abs(history.load_mw), 0.9)
    if np.quantile(np.abs(history.price), 0.9) < 1.5:
        yield f"the usual price is {price:.3g} a MWh, which looks like one per kWh; set its `unit`"
    elif price > float(rules.price_cap) / 10:
        yield f"the usual price is {price:,.0f}, high for {rules.currency}/MWh; check its unit"
    most = 100_000 if portfolio.max_load_mw is None else 2 * portfolio.max_load_mw
    if load > most > 0:
        yield f"the load reaches {load:,.0f} MW, which looks like kW or W; set its `unit`"
    elif load < float(rules.lot):
        yield f"the load stays near {load:.3g} MW, below the market's lot; check its `unit`"


def time_warnings(known: Inputs, all_prices: Readings, rules: Rules) -> Iterator[str]:
    """`all_prices` run as far ahead as the source has any."""
    if any("nonexistent" in reason for reason in known.history.left_out):
        yield f"some stamps fall in the hour that the clock skips, so they may be UTC; {_ADVICE}"
    end = datetime.fromtimestamp(int(all_prices.end[-1]), rules.zone)
    if known.at < end < known.at + 3 * DAY and (end.hour, end.minute) != (0, 0):
        yield f"the prices end at {end:%H:%M %Z}, and not with the market's day; {_ADVICE}"
    if shift := _better_shift(known.recent, known.prices):
        when = f"{abs(shift)} hour{'s' * (abs(shift) > 1)} {'later' if shift > 0 else 'earlier'}"
        yield f"the load responds to the price of {when}, more than to its own; {_ADVICE}"


def _better_shift(history: History, prices: Readings) -> int:
    """By the hour-to-hour changes of both, less what is usual at that time of day."""
    hours = np.arange(history.start[0] // HOUR, history.end[-1] // HOUR) * HOUR
    if len(hours) < 7 * 24:
        return 0
    load = history.load
    mw, price = (_surprises(each.mean_over(hours, hours + HOUR)) for each in (load, prices))
    scale = np.sqrt((mw @ mw) * (price @ price)) or 1
    shifts = range(-_MOST_SHIFT_HOURS, _MOST_SHIFT_HOURS + 1)
    response = {shift: -(mw @ np.roll(price, -shift)) / scale for shift in shifts}
    best = max(shifts, key=response.__getitem__)
    is_clear = response[best] > max(0.2, 5 / np.sqrt(len(hours)), 1.5 * response[0])
    return best if is_clear else 0


def _surprises(hourly: Floats) -> Floats:
    changes = np.nan_to_num(np.diff(hourly))
    by_day = changes[: len(changes) // 24 * 24].reshape(-1, 24)
    return np.asarray((by_day - by_day.mean(axis=0)).ravel())
