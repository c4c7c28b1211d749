"""Check the history before a bid is made from it: each meter, their sum, and the price."""

from stepbid.bidding.history.clocks import clock_shifts
from stepbid.bidding.history.faults import flipped_sign, frozen, long_off, running_total
from stepbid.bidding.history.findings import Finding
from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.levels import level_changes
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.responding import responds_as_before
from stepbid.bidding.history.series import POOL, PRICE, Series, meter_named
from stepbid.bidding.history.spikes import spikes
from stepbid.bidding.history.units import wrong_load_unit, wrong_price_unit, wrong_sign
from stepbid.bidding.market.calendar import Calendar
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

_MATTERS = 0.05  # of the pool's usual load


def find_faults(known: Inputs, portfolio: Portfolio, rules: Rules) -> list[Finding]:
    """What is probably wrong, and large enough to matter to the bid."""
    history, recently = known.recent, int(known.recently.timestamp())
    meters = [Series(meter_named(key), meter) for key, meter in known.meters.items()]
    least_mw = _MATTERS * sum(meter.usual_mean for meter in meters)

    changes = [each for meter in meters for each in _of_meter(meter, known.prices, recently)]
    changes = _that_matter(changes, least_mw) + _of_any(Series(PRICE, known.prices), recently)
    throughout = [
        *_that_matter(list(wrong_sign(history, meters, portfolio)), least_mw),
        *wrong_load_unit(history, meters, portfolio),
        *wrong_price_unit(history, rules),
    ]
    # A change says when, and more exactly what, so its series needs no second finding.
    explained = {each.series for each in changes}
    found = changes + [each for each in throughout if each.series not in explained]
    shapeless = {each.series for each in found if each.rule in ("cumulative", "sign", "off")}
    shifts = _shifted(known, meters, portfolio, Calendar(rules.zone), least_mw)
    return found + [each for each in shifts if each.series not in shapeless]


def _of_meter(meter: Series, prices: Readings, recently: int) -> list[Finding]:
    if found := list(running_total(meter)):
        return found
    found = [
        each
        for each in _of_any(meter, recently)
        if not (each.since and responds_as_before(meter, prices, each.since, each.until))
    ]
    # The readings of a rise are spikes too, until there are enough of them to be usual.
    rise = max((each.size for each in found if each.size > 1), default=0)
    return found + [each for each in spikes(meter, prices, recently) if each.size > 10 * rise]


def _of_any(series: Series, recently: int) -> list[Finding]:
    """A series that is off has no level or sign to check."""
    off = list(long_off(series, recently))
    if any(each.until is None for each in off):
        return off
    return [*off, *flipped_sign(series), *level_changes(series, recently), *frozen(series)]


def _that_matter(found: list[Finding], least_mw: float) -> list[Finding]:
    """Small meters matter together, when one fault strikes them at one time."""
    return [
        finding
        for finding in found
        if finding.mw >= least_mw
        or sum(other.mw for other in found if other.began_with(finding)) >= least_mw
    ]


def _shifted(
    known: Inputs, meters: list[Series], portfolio: Portfolio, calendar: Calendar, least_mw: float
) -> list[Finding]:
    """A small meter is too noisy to time, so the sum speaks for those."""
    large = [meter for meter in meters if meter.usual_mean >= 2 * least_mw]
    found = list(clock_shifts(large, known.prices, calendar, portfolio.recent_days))
    if found or len(large) == len(meters):
        return found
    pool = Series(POOL, known.recent.load)
    return list(clock_shifts([pool], known.prices, calendar, portfolio.recent_days))
