"""The last good bid, and whether a new one is too far from it."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from stepbid.bidding.bids.revisions import PeriodRecord
from stepbid.bidding.history.inputs import History
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve


class LastGoodBid(NamedTuple):
    revision: int
    day: date
    is_like_day: bool
    periods: list[PeriodRecord]
    """One for each period of the new auction."""


def change_holds(
    curves: Sequence[StepCurve], last_good: LastGoodBid, history: History, portfolio: Portfolio
) -> dict[str, str]:
    """Both days' curves are read at the deciles of recent prices."""
    prices = np.quantile(history.price, np.linspace(0.1, 0.9, 9))
    new = np.array([curve(prices) for curve in curves])
    old = np.array([record.curve(prices) for record in last_good.periods])
    moved, size = np.abs(new - old).mean(), np.abs(old).mean()
    # A load that was nearly off is measured against its usual size.
    size = max(size, np.abs(history.load_mw).mean())
    if moved <= portfolio.max_change * size:
        return {}
    return {
        "jump": f"the curves are {moved:,.1f} MW ({moved / size:.0%}) from those of "
        f"{last_good.day} on average, and max_change is {portfolio.max_change:g}"
    }
