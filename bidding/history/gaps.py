"""History that is right, but too old or too full of gaps."""

import numpy as np

from stepbid.bidding.history.inputs import History, Inputs
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.market.auctions import in_words
from stepbid.config.portfolio import Portfolio


def gap_holds(known: Inputs, portfolio: Portfolio) -> dict[str, str]:
    holds, history = {}, known.recent
    newest = history.end[-1]
    capped = sum(max(spell.end - max(spell.start, newest), 0) for spell in known.capped)
    late_hours = (known.at.timestamp() - newest - capped) / HOUR - portfolio.metering_lag_hours
    if late_hours > portfolio.max_data_age_hours:
        holds["stale"] = (
            f"the newest interval with both price and load ended {in_words(history.end[-1])}, "
            f"and max_data_age_hours is {portfolio.max_data_age_hours:g}"
        )
    # A plant that was off for three weeks must not hold bids for the ten weeks after.
    if history.coverage + _share_in_outages(known) < portfolio.min_coverage:
        holds["thin"] = (
            f"only {history.coverage:.1%} of the history has both price and load, "
            f"and min_coverage is {portfolio.min_coverage:g}"
        )
    if holds and (absent := known.absences(known.metered_until)):
        return {rule: f"{text}; {absent}" for rule, text in holds.items()}
    return holds


def _share_in_outages(known: Inputs) -> float:
    history = known.recent
    hours = np.arange(history.start[0], history.end[-1], HOUR)
    is_out = np.zeros(len(hours), bool)
    for outage in (*known.outages, *known.capped):
        is_out[slice(*hours.searchsorted((outage.start, outage.end)))] = True
    return float((is_out & np.isnan(history.load.at(hours))).mean())


def gaps(history: History) -> str:
    seconds = history.start[1:] - history.end[:-1]
    if not seconds.any():
        return "no gaps"
    count, longest = int(np.count_nonzero(seconds)), seconds.argmax()
    when = f"{seconds[longest] / HOUR:.3g} hours from {in_words(history.end[longest])}"
    return f"{count} gap{'s' * (count > 1)}; the longest is {when}"
