"""Platforms and settings for tests to bid from."""

import json
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import auctions_on
from stepbid.config.settings import Settings

SOURCE = """
[sources.platform]
url = {url}
timezone = "UTC"
prices = {{ table = "prices", time = "ts", key = "node", value = "lmp" }}
loads = {{ table = "loads", time = "ts", key = "meter", value = "mw" }}
"""
PUMPS = {
    "name": "pumps",
    "source": "platform",
    "node": "DE",
    "meters": ["pumps"],
    "market": "nordpool",
    "area": "TTG",
}


def settings_text(*portfolios, url="sqlite:///platform.db", more=""):
    """Each portfolio is given by how it differs from PUMPS."""
    text = SOURCE.format(url=json.dumps(url)) + more
    if "[compute]" not in more:
        text += "\n[compute]\nworkers = 1\n"
    for changes in portfolios or [{}]:
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in (PUMPS | changes).items())
        text += "\n[[portfolios]]\n" + "".join(lines)
    return text


def write_settings(folder, *portfolios, **options):
    path = Path(folder) / "stepbid.toml"
    path.write_text(settings_text(*portfolios, **options), encoding="utf-8")
    return path


def portfolio_and_auction(day=date(2026, 12, 22), more="", auction="day-ahead", **changes):
    settings = Settings.model_validate(tomllib.loads(settings_text(changes, more=more)))
    (portfolio,) = settings.portfolios
    return portfolio, auctions_on(day, portfolio.market, settings.market(portfolio.market))[auction]


def simulated(until, days=21, minutes=60, seed=0):
    """30 MW below a price of 50 and 10 MW from there, with noise."""
    time = pd.date_range(end=until, periods=days * 1440 // minutes + 1, freq=f"{minutes}min")[:-1]
    rng = np.random.default_rng(seed)
    price = rng.uniform(-10, 110, len(time)).round(2)
    load = np.where(price < 50, 30, 10) + rng.normal(0, 1, len(time)).round(2)
    return pd.DataFrame({"time": time, "price": price, "load": load})


def engine_for(url):
    url = url.replace("postgresql://", "postgresql+psycopg://").replace(
        "mysql://", "mysql+pymysql://"
    )
    return sa.create_engine(url, poolclass=sa.NullPool)


def execute(url, *statements):
    """Returns the rows of the last statement, if it has any."""
    with engine_for(url).begin() as connection:
        for statement in statements:
            result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def write_platform(url, series):
    time = pd.to_datetime(series["time"], utc=True)
    tables = {
        "prices": {"ts": time, "node": "DE", "lmp": series["price"]},
        "loads": {"ts": time, "meter": "pumps", "mw": series["load"]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_sql(name, engine_for(url), if_exists="replace", index=False)


def readings(time, values, minutes=60):
    start = pd.DatetimeIndex(pd.to_datetime(time, utc=True)).as_unit("s").asi8
    return Readings(start, start + 60 * minutes, np.array(values, float))
