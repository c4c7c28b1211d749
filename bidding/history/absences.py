"""Name the meters that have stopped, have just begun, or have a long gap."""

from datetime import datetime

import numpy as np

from stepbid.bidding.history.findings import in_brief
from stepbid.bidding.history.outages import Outage
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.series import DAY_SECONDS, POOL, meter_named
from stepbid.bidding.market.auctions import in_words


def absences(
    meters: dict[str, Readings], start: datetime, end: datetime, outages: list[Outage]
) -> str:
    """Each meter's longest gap between these instants, if it is over a day. Longest first."""
    found, first, last = [], int(start.timestamp()), int(end.timestamp())
    # A brief cap explains no long gap, and there may be thousands.
    outages = [
        each for each in outages if each.series != POOL or each.end - each.start > DAY_SECONDS / 2
    ]
    for key, meter in meters.items():
        lost = np.concatenate(([first], meter.end)).clip(first, last)
        back = np.concatenate((meter.start, [last])).clip(first, last)
        for outage in (each for each in outages if each.series in (meter_named(key), POOL)):
            is_told = (lost <= outage.start) & (outage.start < back)  # under its own name
            lost[is_told] = back[is_told]
        gap = int((back - lost).argmax())
        if (seconds := back[gap] - lost[gap]) > DAY_SECONDS:
            when = f"from {in_words(lost[gap])} to {in_words(back[gap])}"
            if 0 < gap == len(meter):
                when = f"after {in_words(meter.end[-1])}"
            elif gap == 0 < len(meter):
                when = f"before {in_words(back[gap])} (if it is new, give it a `from` in `meters`)"
            found.append((-seconds, f"{meter_named(key)} has no load {when}"))
    return in_brief([text for _, text in sorted(found)])
