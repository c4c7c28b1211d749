"""Whether a portfolio has done badly for long enough to be sure."""

from collections.abc import Sequence

import numpy as np

from stepbid.bidding.scoring.results import DayTotals, added
from stepbid.bidding.scoring.scores import interval_of_sum

DAYS = 28
KINDS = "worse-than-flat", "biased"
# The whole interval must be beyond this share. Against 0, daily looks would soon find a fault.
_MATTERS = 0.05


def bad_trends(days: Sequence[DayTotals], *, bids_a_quantile: bool) -> dict[str, str]:
    """By the kind of alert, from one portfolio's last weeks. A quantile is biased by design."""
    scored = [day for day in days if day.figures.used_mwh and day.figures.imbalance_mwh]
    worse = _worse_than_flat([day for day in scored if day.figures.saved_mwh is not None])
    found = zip(KINDS, (worse, "" if bids_a_quantile else _biased(scored)), strict=True)
    return {kind: text for kind, text in found if text}


def _worse_than_flat(days: Sequence[DayTotals]) -> str:
    """In money where enough days have it, as that is what a quantile is chosen for."""
    costed = [day for day in days if day.figures.saved_cost is not None]
    if interval_of_sum(np.zeros(len(costed))):
        daily, total = [day.figures.saved_cost for day in costed], added(days := costed)
        flat, unit = total.flat_cost, days[0].currency
    else:
        daily, total = [day.figures.saved_mwh for day in days], added(days)
        flat, unit = total.flat_imbalance_mwh, "MWh of imbalance"
    lost = -np.array(daily, float)
    interval = interval_of_sum(lost)
    if not interval or interval[0] <= _MATTERS * abs(flat or 0):
        return ""
    return (
        f"over {len(days)} days to {days[-1].day}, its bids have lost {lost.sum():,.0f} {unit} "
        f"against a flat bid (95%: {interval[0]:,.0f} to {interval[1]:,.0f})"
    )


def _biased(days: Sequence[DayTotals]) -> str:
    short = np.array([day.figures.short_mwh for day in days])
    interval, used = interval_of_sum(short), sum(abs(day.figures.used_mwh) for day in days)
    if not interval or max(interval[0], -interval[1]) <= _MATTERS * used:
        return ""
    off, side = abs(short.sum()), "little" if short.sum() > 0 else "much"
    return (
        f"over {len(days)} days to {days[-1].day}, it has bought {off:,.0f} MWh too {side}, "
        f"which is {off / used:.0%} of its load"
    )
