"""Leave out numbers that stand for no value. One 999999 would bend a learned model for a year."""

import re

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.series import DAY_SECONDS, is_scattered, ranked
from stepbid.config.markets import Rules

# The digits of four nines or more, or of a full register of 15, 16, 24, 31 or 32 bits, in any unit.
_CODE = re.compile(r"9{4,}|3276[78]|6553[456]|16777215|214748364[78]|4294967295")
_REASON = "with a placeholder such as 9999 or 65535"
_APART = 1.5  # times the furthest real value; any nearer, and 99.99 may be a load
_FAR = 100


def without_placeholders(meter: Readings) -> Readings:
    for side in (1, -1):
        if (codes := _codes(meter, side)).any():
            meter = meter.where(~codes, _REASON)
    if (far := _far_out(meter)).any():
        meter = meter.where(~far, f"over {_FAR} times the usual highest")
    return meter


def without_price_placeholders(prices: Readings, rules: Rules) -> Readings:
    """Within the market's limits, any price may be real."""
    is_beyond = (prices.value > float(rules.price_cap)) | (prices.value < float(rules.price_floor))
    codes = [price for price in np.unique(prices.value[is_beyond]) if _is_code(price)]
    return prices.where(~np.isin(prices.value, codes), _REASON) if codes else prices


def _is_code(value: float) -> bool:
    digits = f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0")
    return bool(_CODE.fullmatch(digits)) or (value < 0 and digits == "999")


def _codes(meter: Readings, side: int) -> NDArray[np.bool_]:
    """Codes are known by their digits, so it does not matter how many rows hold them."""
    values, rest = side * meter.value, side * meter.value
    while len(rest) and (top := rest[row := rest.argmax()]) > 0:
        hours = (meter.end[row] - meter.start[row]) / HOUR  # the table may hold energy
        if not (_is_code(side * top) or _is_code(side * top * hours)):
            return values > _APART * float(top)
        rest[rest == top] = 0
    # Codes alone on this side of zero: -999 among loads, but not a load that is 0 or 99.99.
    return (values > 0) & bool(rest.any())


def _far_out(meter: Readings) -> NDArray[np.bool_]:
    """Rare or lone rows. If the newest day has one, a unit may have changed: that is a hold."""
    size = np.abs(meter.value)
    running = size[size > 0]
    far: NDArray[np.bool_] = size > _FAR * ranked(running, 0.9)
    if not far.any():
        return far
    if far.sum() < 10 or not is_scattered(meter, far):
        far = size > _FAR * ranked(running, 0.99)
    is_new = far & (meter.end > meter.end[-1] - DAY_SECONDS)
    return far & (not is_new.any())
