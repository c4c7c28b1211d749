"""What a bid knows at its gate, for tests of the models."""

from datetime import UTC, date, datetime

from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.inputs import read_inputs
from tests.desks import portfolio_and_auction, readings

END = datetime(2027, 1, 1, tzinfo=UTC)
DAY = date(2026, 12, 22)


def knowledge(series, day=DAY, features=None, **settings):
    portfolio, auction = portfolio_and_auction(
        day, "[markets.nordpool]\nperiod_minutes = 60", **settings
    )
    features = {name: readings(series.time, values) for name, values in (features or {}).items()}
    portfolio = portfolio.model_copy(update={"features": dict.fromkeys(features, "")})
    price, load = readings(series.time, series.price), readings(series.time, series.load)
    archive = Archive(price, {"pumps": load}, features)
    return read_inputs(archive, portfolio, auction, auction.gate), auction, portfolio
