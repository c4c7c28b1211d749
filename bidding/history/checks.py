"""Signs in the history that a bid should wait for a person. Each is keyed by its rule."""

import numpy as np

from stepbid.bidding.history.inputs import Inputs, usual_highest
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.market.auctions import in_words
from stepbid.config.portfolio import Portfolio

_SPIKE = 20  # times the 99th percentile: it may be real, or a fault of the meter
_FROZEN_HOURS = 12


def history_holds(known: Inputs, portfolio: Portfolio) -> dict[str, str]:
    holds, history = {}, known.recent
    late_hours = (known.at.timestamp() - history.end[-1]) / HOUR - portfolio.metering_lag_hours
    if late_hours > portfolio.max_data_age_hours:
        holds["stale"] = (
            f"the newest interval with both price and load ended {in_words(history.end[-1])}, "
            f"and max_data_age_hours is {portfolio.max_data_age_hours:g}"
        )
    if history.coverage < portfolio.min_coverage:
        holds["thin"] = (
            f"only {history.coverage:.1%} of the history has both price and load, "
            f"and min_coverage is {portfolio.min_coverage:g}"
        )
    size = np.abs(history.load_mw)
    if size.any() and size.max() > _SPIKE * usual_highest(size):
        holds["spike"] = (
            f"the load of {history.load_mw[size.argmax()]:g} MW at "
            f"{in_words(history.start[size.argmax()])} is over {_SPIKE} times the usual highest; "
            "correct it, or leave it out with a query"
        )
    series = {f'meter "{name}"': load for name, load in known.meters.items()}
    for name, readings in (series | {"the price": known.prices}).items():
        if hours := _frozen_hours(readings):
            holds["frozen"] = (
                f"{name} has been {readings.value[-1]:g} for {hours:.0f} hours, "
                "far longer than ever before"
            )
    return holds


def _frozen_hours(readings: Readings) -> float:
    """Pumps that are often off for long are not stuck, and nor is a load that never varies."""
    run = np.cumsum(np.diff(readings.value, prepend=readings.value[:1]) != 0)
    hours = np.bincount(run, (readings.end - readings.start) / HOUR)
    if len(hours) < 2 or hours[-1] < _FROZEN_HOURS:
        return 0
    alike = np.unique(run[readings.value == readings.value[-1]])[:-1]
    # A load that moves between a few levels, each for long, may well stay at a new one.
    usual = max(hours[alike].max(initial=0), np.median(hours[:-1]))
    return float(hours[-1]) if hours[-1] > 2 * usual else 0
