"""Find history that has the wrong unit or sign throughout, and so no good past to compare with."""

from collections.abc import Iterator

import numpy as np

from stepbid.bidding.history.findings import Finding
from stepbid.bidding.history.inputs import History
from stepbid.bidding.history.series import POOL, PRICE, Series, ranked
from stepbid.bidding.market.auctions import in_words
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

_LEAST_PRICE, HIGH_PRICE = 1.5, 300  # as the usual one, in euros a MWh
_MOST_MW = 100_000
_OVER_THE_BOUND = 5  # a desk may well cap its bid below the load, but not this far below


def wrong_price_unit(history: History, rules: Rules) -> Iterator[Finding]:
    sizes = np.abs(history.price)
    usual = ranked(sizes, 0.5)
    level = f"has been near {usual:,.6g} a MWh since {in_words(history.start[0])}"
    if ranked(sizes, 0.9) < _LEAST_PRICE * rules.price_scale:
        unit = f'`unit = "{rules.currency}/kWh"`'
        yield Finding("unit", PRICE, f"{level}, which looks like one per kWh", f"set {unit}")
    elif usual > max(float(rules.price_cap), HIGH_PRICE * rules.price_scale):
        text = f"{level}, above the market's cap, as if in another currency"
        yield Finding("unit", PRICE, text, "set `unit` or `scale`", size=usual)


def wrong_load_unit(
    history: History, meters: list[Series], portfolio: Portfolio
) -> Iterator[Finding]:
    high, bound = ranked(np.abs(history.load_mw), 0.9), portfolio.max_load_mw
    most = _OVER_THE_BOUND * max(bound, -portfolio.min_load_mw) if bound else _MOST_MW
    if high > most:
        largest = max(meters, key=lambda meter: ranked(np.abs(meter.readings.value), 0.9))
        text = (
            f"brings the load to {high:,.0f} MW in the history since "
            f"{in_words(history.start[0])}, which looks like kW or W"
        )
        text += f" (max_load_mw is {bound:g})" if bound else ""
        yield Finding("unit", largest.name, text, "set its `unit`", size=high, mw=high)


def wrong_sign(history: History, meters: list[Series], portfolio: Portfolio) -> Iterator[Finding]:
    """Of a pool that cannot sell. It may still hold a solar roof or a generator."""
    if portfolio.min_load_mw < 0:
        return
    text = f"has been negative since {in_words(history.start[0])}, as if its sign were reversed"
    advice = "set `scale = -1`, or min_load_mw below 0 if it is generation"
    if history.load_mw.sum() < -0.8 * np.abs(history.load_mw).sum():
        negative = [meter.name for meter in meters if meter.readings.value.sum() < 0]
        name = negative[0] if len(negative) == 1 else POOL
        yield Finding("sign", name, text, advice, mw=float(np.abs(history.load_mw).mean()))
        return
    often_sells = np.mean(history.load_mw < 0) > 0.1
    for meter in (meter for meter in meters if meter.readings.value.max() < 0):
        if often_sells or _shrinks_as_prices_rise(meter, history):
            yield Finding("sign", meter.name, text, advice, mw=2 * meter.usual_mean)


def _shrinks_as_prices_rise(meter: Series, history: History) -> bool:
    """As a consumer does. A generator that is never off makes more."""
    size = np.abs(meter.readings.at(history.start))
    is_known = np.isfinite(size)
    is_dear = history.price > ranked(history.price, 0.5)
    dear, cheap = (ranked(size[is_known & side], 0.5) for side in (is_dear, ~is_dear))
    return 0 < dear < 0.9 * cheap
