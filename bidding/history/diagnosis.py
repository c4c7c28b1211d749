"""Signs too weak to hold a bid. `stepbid check` warns of them, and a revision notes them."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from stepbid.bidding.errors import StepbidError
from stepbid.bidding.history.clocks import ADVICE
from stepbid.bidding.history.findings import in_brief
from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.series import ranked
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.history.units import HIGH_PRICE
from stepbid.bidding.market.auctions import DAY, local_day, midnight
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio


def history_warnings(known: Inputs, portfolio: Portfolio, rules: Rules) -> Iterator[str]:
    history = known.recent
    price, load = ranked(np.abs(history.price), 0.5), ranked(np.abs(history.load_mw), 0.9)
    if price > max(float(rules.price_cap) / 10, HIGH_PRICE * rules.price_scale):
        yield f"the usual price is {price:,.0f}, high for {rules.currency}/MWh; check its unit"
    if ranked(history.price, 0.75) < 0:
        yield "most prices are negative; if their sign is reversed, set `scale = -1`"
    if portfolio.max_load_mw is not None and load > 2 * portfolio.max_load_mw > 0:
        yield f"the load reaches {load:,.0f} MW, over twice max_load_mw; check it and the `unit`"
    elif load < float(rules.lot):
        yield f"the load stays near {load:.3g} MW, below the market's lot; check its `unit`"
    if any("nonexistent" in reason for reason in known.history.left_out):
        yield f"some stamps fall in the hour that the clock skips, so they may be UTC; {ADVICE}"

    outages = [
        f"{outage.series} {outage.sign}, which is left out as an outage"
        for outage in known.outages
        if outage.end > known.recently.timestamp()
    ]
    # Against the newest meter: that all of them lag is no news.
    newest = datetime.fromtimestamp(known.newest_reading, UTC)
    yield from filter(None, (in_brief(outages), known.absences(newest)))


def price_day_warnings(
    source: HistorySource, node: str, now: datetime, rules: Rules
) -> Iterator[str]:
    """Prices are published a whole day at a time. It reads ahead, so a replay goes without."""
    today = midnight(local_day(now, rules.zone), rules.zone)  # so that portfolios can share it
    try:
        ahead = source.prices(node, today - DAY, today + 5 * DAY)
    except StepbidError:  # rows that the bid does not use must not stop it
        return
    end = datetime.fromtimestamp(int(ahead.end.max(initial=0)), rules.zone)
    if now < end < now + 3 * DAY and (end.hour, end.minute) != (0, 0):
        yield f"the prices end at {end:%H:%M %Z}, and not with the market's day; {ADVICE}"
