"""Sources, formats and transports that other packages provide by entry point."""

from collections.abc import Callable, Iterable
from datetime import datetime
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from stepbid.bidding.errors import SettingsError, SourceError, StepbidError
from stepbid.bidding.ports import HistorySource
from stepbid.bidding.readings import NOTHING, Readings, possible
from stepbid.config.mistakes import one_of

_NEEDS = {
    "source": ("prices", "loads"),
    "format": ("suffix", "write", "read"),
    "transport": ("send", "find"),
}


class Extensions:
    """All are loaded at once, so that a broken one shows at start-up and not at the gate."""

    def __init__(self) -> None:
        self._factories: dict[str, dict[str, Callable[..., Any]]] = {kind: {} for kind in _NEEDS}
        installed = entry_points()
        for kind, factories in self._factories.items():
            for entry in installed.select(group=f"stepbid.{kind}s"):
                if entry.name in factories:
                    raise SettingsError(f'two packages provide the {kind} "{entry.name}"')
                try:
                    factories[entry.name] = entry.load()
                except Exception as error:
                    raise SettingsError(
                        f'the {kind} "{entry.name}" ({entry.value}) failed to load: {error!r}'
                    ) from error

    def make(self, kind: str, name: str, options: dict[str, Any], built_in: Iterable[str]) -> Any:
        factories = self._factories[kind]
        if name not in factories:
            raise SettingsError(f'unknown {kind} "{name}"; {one_of(name, [*built_in, *factories])}')
        try:
            made = factories[name](**options)
        except StepbidError:
            raise
        except Exception as error:  # only a TypeError is sure to name keys and not their values
            reason = error if isinstance(error, TypeError) else type(error).__name__
            raise SettingsError(f'the {kind} "{name}" failed to start: {reason}') from None
        if lacking := [need for need in _NEEDS[kind] if not hasattr(made, need)]:
            raise SettingsError(f'the {kind} "{name}" has no {" or ".join(lacking)}')
        return made


class RowSource(HistorySource):
    """A plugin gives plain rows of start, end and value. They are checked here."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._read("prices", start, end, node)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._read("loads", start, end, meter)

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        has_them = hasattr(self._plugin, "positions")
        return self._read("positions", start, end, portfolio) if has_them else None

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return self._read("feature", start, end, name, key)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        return self._read("imbalance_prices", start, end, kind, node)

    def _read(self, method: str, start: datetime, end: datetime, *keys: str) -> Readings:
        read = getattr(self._plugin, method, None)
        if not (rows := list(read(*keys, start, end)) if read else []):
            return NOTHING
        if any(instant.tzinfo is None for row in rows for instant in row[:2]):
            raise SourceError(f'{method} of "{keys[-1]}": an instant has no time zone')
        table = np.array(
            sorted((row[0].timestamp(), row[1].timestamp(), n) for n, row in enumerate(rows))
        )
        starts, ends, order = table.round().astype(np.int64).T
        if (ends <= starts).any() or (starts[1:] < ends[:-1]).any():
            raise SourceError(f'{method} of "{keys[-1]}": intervals are empty or overlap')
        values = np.array([row[2] for row in rows], float)[order]
        readings = Readings(starts.copy(), ends.copy(), values).between(start, end)
        return possible(readings)
