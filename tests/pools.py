"""A simulated pool of two meters, and the faults that strike real ones."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

NOW = datetime(2026, 12, 21, 10, tzinfo=UTC)


def pool(days=60, minutes=60, seed=0, now=NOW):
    """By time: the price to the end of the day, pumps of 3–24 MW and cold stores of 5–15 MW."""
    today = pd.Timestamp(now).tz_convert("Europe/Berlin").normalize()
    time = pd.date_range(
        now - timedelta(days), (today + timedelta(1)).tz_convert(UTC), freq=f"{minutes}min"
    )
    time, rng = time[:-1], np.random.default_rng(seed)
    local = time.tz_convert("Europe/Berlin")
    hour = np.array(local.hour + local.minute / 60)
    hourly = rng.normal(0, 18, len(time))[np.arange(len(time)) * minutes // 60]
    daily = rng.normal(0, 12, len(time))[np.arange(len(time)) * minutes // 1440]
    price = 80 + 25 * np.sin((hour - 9) * np.pi / 12) + hourly + daily
    noise = rng.normal(0, 0.6, (2, len(time)))
    columns = {
        "price": price,
        "pumps": 5 + 10 * (price < 65) + 7 * (price < 95) + noise[0],
        "stores": 7 + 4 * ((hour >= 7) & (hour < 18)) + 2 * (price < 85) + noise[1],
    }
    table = pd.DataFrame(columns, time).round(3)
    table.loc[time >= now, ["pumps", "stores"]] = np.nan
    return table


def struck(table, column, change, hours=None, until_hours=0):
    """With the column changed from `hours` to `until_hours` before its last value."""
    table, values = table.copy(), table[column].dropna()
    age = (values.index[-1] - values.index) / timedelta(hours=1)
    rows = values[(age < (hours or np.inf)) & (age >= until_hours)]
    table.loc[rows.index, column] = change(rows)
    return table


def times(factor):
    return lambda values: values * factor


def running_total(values):
    """As read at the start of each interval."""
    hours = (values.index[1] - values.index[0]) / timedelta(hours=1)
    return 5000 + (values * hours).cumsum().shift(fill_value=0)


def late(hours):
    return lambda values: values.shift(freq=timedelta(hours=hours)).reindex(values.index)


def scattered(value, share, seed=0):
    return lambda values: values.mask(
        np.random.default_rng(seed).random(len(values)) < share, value
    )
