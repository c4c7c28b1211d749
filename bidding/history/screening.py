"""Leave out what is surely wrong, series by series, before anything is summed."""

from typing import NamedTuple

from stepbid.bidding.history.outages import Outage, past_outages, without_outages
from stepbid.bidding.history.placeholders import without_placeholders, without_price_placeholders
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.series import PRICE, Series, meter_named
from stepbid.config.markets import Rules


class Screened(NamedTuple):
    prices: Readings
    meters: dict[str, Readings]
    outages: list[Outage]


def screen(prices: Readings, meters: dict[str, Readings], rules: Rules) -> Screened:
    outages: list[Outage] = []

    def running(name: str, readings: Readings) -> Readings:
        own = past_outages(Series(name, readings), prices) if len(readings) else []
        outages.extend(own)
        return without_outages(readings, own)

    return Screened(
        running(PRICE, without_price_placeholders(prices, rules)),
        {key: running(meter_named(key), without_placeholders(m)) for key, m in meters.items()},
        outages,
    )
