"""Which price the load saw: the intraday one, wherever that is known and believable."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepbid.bidding.history.placeholders import without_price_placeholders
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.series import DAY_SECONDS
from stepbid.config.markets import Rules

_MOST_APART = 5  # under the 10 between ct/kWh and EUR/MWh


def believable(intraday: Readings, day_ahead: Readings, rules: Rules) -> Readings:
    """Single prices go anywhere. A whole day stays near the day-ahead one, or its unit is wrong."""
    if not len(intraday := without_price_placeholders(intraday, rules)):
        return intraday
    both = {"intraday": intraday.value, "before": day_ahead.mean_over(intraday.start, intraday.end)}
    size = pd.DataFrame(both).abs().groupby(intraday.start // DAY_SECONDS).transform("median")
    # Days near zero differ by any factor.
    least = np.median(np.abs(day_ahead.value)) / _MOST_APART**2 if len(day_ahead) else 0
    is_apart = size.max(axis=1) > _MOST_APART * size.min(axis=1).clip(lower=least)
    reason = f"from intraday, on days over {_MOST_APART} times off the day-ahead price"
    return intraday.where(~is_apart.to_numpy(), reason)


def seen_by(load: Readings, day_ahead: Readings, intraday: Readings) -> Readings:
    """The price of each interval of the load."""
    if not len(intraday):
        return replace(day_ahead, left_out=day_ahead.left_out + intraday.left_out)
    earlier, later = (each.mean_over(load.start, load.end) for each in (day_ahead, intraday))
    price = np.where(np.isnan(later), earlier, later)
    left_out = day_ahead.left_out + intraday.left_out
    return Readings(load.start, load.end, price, left_out).where(np.isfinite(price))
