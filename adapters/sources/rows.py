"""History from another package's source."""

import operator
from datetime import datetime
from typing import Any

import numpy as np

from stepbid.adapters.connections.one_at_a_time import OneAtATime
from stepbid.bidding.desk.calling_thread import CallingThread
from stepbid.bidding.errors import UnreadableRowsError
from stepbid.bidding.history.availability import Cap, lowest_over
from stepbid.bidding.history.readings import NOTHING, Readings, possible
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY
from stepbid.solver.arrays import Floats, Ints


class RowSource(HistorySource):
    """A plugin gives plain rows of start, end and value. They are checked here."""

    def __init__(self, plugin: Any, caller: CallingThread) -> None:
        is_thread_safe = getattr(plugin, "thread_safe", False) is True
        self._plugin, self._call = plugin, operator.call if is_thread_safe else OneAtATime(caller)

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._read("prices", start, end, node)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._read("loads", start, end, meter)

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        has_them = hasattr(self._plugin, "positions")
        return self._read("positions", start, end, portfolio) if has_them else None

    def availability(
        self, portfolio: str, start: datetime, end: datetime, *, strict: bool = True
    ) -> Readings:
        """Its rows are outages, which may last for weeks and overlap."""
        starts, ends, mw = self._rows("availability", start - DAY, end + DAY, portfolio)
        if strict and (ends <= starts).any():
            raise UnreadableRowsError(f'availability of "{portfolio}": an interval is empty')
        caps = list(map(Cap, starts.tolist(), ends.tolist(), np.fmin(mw, np.inf).tolist()))
        edges = np.union1d(starts, ends)
        lowest = lowest_over(caps, edges[:-1], edges[1:])
        return possible(Readings(edges[:-1], edges[1:], lowest).touching(start, end))

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._read("intraday_prices", start, end, node)

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return self._read("feature", start, end, name, key)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        return self._read("imbalance_prices", start, end, kind, node)

    def _read(self, method: str, start: datetime, end: datetime, *keys: str) -> Readings:
        starts, ends, values = self._rows(method, start, end, *keys)
        if (ends <= starts).any() or (starts[1:] < ends[:-1]).any():
            raise UnreadableRowsError(f'{method} of "{keys[-1]}": intervals are empty or overlap')
        return possible(Readings(starts, ends, values).between(start, end))

    def _rows(
        self, method: str, start: datetime, end: datetime, *keys: str
    ) -> tuple[Ints, Ints, Floats]:
        read = getattr(self._plugin, method, None)
        rows: list[Any] = self._call(lambda: list(read(*keys, start, end))) if read else []
        if not rows:
            return NOTHING.start, NOTHING.end, NOTHING.value
        if any(instant.tzinfo is None for row in rows for instant in row[:2]):
            raise UnreadableRowsError(f'{method} of "{keys[-1]}": an instant has no time zone')
        table = np.array(
            sorted((row[0].timestamp(), row[1].timestamp(), n) for n, row in enumerate(rows))
        )
        starts, ends, order = table.round().astype(np.int64).T
        return starts.copy(), ends.copy(), np.array([row[2] for row in rows], float)[order]
