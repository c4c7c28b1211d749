"""Sums over tables that have a row for each day, and a column for each time of day."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stepbid.solver.arrays import Floats

_FILL_DAYS = 7
_SIDES: tuple[Literal["left", "right"], ...] = "left", "right"


def before(table: Floats, days: int) -> Floats:
    """Each day's row is that of so many days earlier."""
    return np.vstack((np.full((days, table.shape[1]), np.nan), table))[: len(table)]


def weekly_mean(table: Floats) -> Floats:
    return filled(rolling_mean(table, 7))


def daily_mean(table: Floats) -> Floats:
    count = np.isfinite(table).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(table, axis=1, keepdims=True) / np.where(count, count, np.nan))


def rolling_mean(table: Floats, days: int) -> Floats:
    """Of the values that are there."""
    known = np.isfinite(table)
    values, total, count = np.where(known, table, 0), np.zeros(table.shape), np.zeros(table.shape)
    # Summed afresh for each day, so that its last digits do not depend on where the table starts.
    for back in range(min(days, len(table))):
        total[back:] += values[: len(table) - back]
        count[back:] += known[: len(table) - back]
    return np.asarray(total / np.where(count, count, np.nan))


def rolling_median(table: Floats, days: int) -> Floats:
    padded = np.vstack((np.full((days - 1, table.shape[1]), np.nan), table))
    in_order = np.sort(sliding_window_view(padded, days, axis=0))  # NaN comes last
    count = np.isfinite(in_order).sum(axis=-1, keepdims=True)
    middles = np.concatenate(((count - 1) // 2, count // 2), axis=-1)
    return np.asarray(np.take_along_axis(in_order, middles, axis=-1).mean(axis=-1))


def rank(prices: Floats, among: Floats) -> Floats:
    """Day by day, the share of `among` that is below each price. A tie counts half."""
    shares = np.full(prices.shape, np.nan)
    for day, others in enumerate(np.sort(among)):
        if len(others := others[np.isfinite(others)]):
            below, up_to = (others.searchsorted(prices[day], side) for side in _SIDES)
            shares[day] = (below + up_to) / (2 * len(others))
    return shares


def filled(table: Floats) -> Floats:
    return pd.DataFrame(table).ffill(limit=_FILL_DAYS).to_numpy()


def bridged(table: Floats) -> Floats:
    """A time of day that has no value takes after those around it."""
    table, slots, known = table.copy(), np.arange(table.shape[1]), np.isfinite(table)
    for day in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        there = known[day]
        table[day] = np.interp(slots, slots[there], table[day, there], period=len(slots))
    return table
