"""Ask once for what many portfolios need, such as a node's prices."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from threading import Lock
from time import monotonic
from typing import Any, TypeVar

from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.source import HistorySource
from stepbid.config.meters import Membership

T = TypeVar("T")
_FRESH_SECONDS = 300
_MOST_ANSWERS = 128  # a year of quarter-hours takes under 1 MB


@dataclass
class _Answer:
    lock: Lock = field(default_factory=Lock)
    value: Any = None
    until: float = float("-inf")


class Answers:
    """Whoever asks while the first is still asking waits for that answer. Errors are not kept."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, _Answer] = {}
        self._lock = Lock()

    def to(self, question: Hashable, ask: Callable[[], T]) -> T:
        with self._lock:
            self._answers[question] = answer = self._answers.pop(question, None) or _Answer()
            if len(self._answers) > _MOST_ANSWERS:
                del self._answers[next(iter(self._answers))]
        with answer.lock:
            if monotonic() >= answer.until:
                answer.value, answer.until = ask(), monotonic() + _FRESH_SECONDS
            value: T = answer.value
        return value


class SharedSource(HistorySource):
    """For one round of bids. What is a portfolio's own is read afresh each time."""

    def __init__(self, source: HistorySource) -> None:
        self._source, self._answers = source, Answers()

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._shared("prices", start, end, node)

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._shared("intraday_prices", start, end, node)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        return self._shared("imbalance_prices", start, end, kind, node)

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return self._shared("feature", start, end, name, key)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._source.loads(meter, start, end)

    def loads_at_once(
        self, meters: Sequence[str], start: datetime, end: datetime
    ) -> dict[str, Readings]:
        return self._source.loads_at_once(meters, start, end)

    def memberships(self, query: str) -> list[Membership]:
        return self._source.memberships(query)

    def availability(
        self, portfolio: str, start: datetime, end: datetime, *, strict: bool = True
    ) -> Readings:
        return self._source.availability(portfolio, start, end, strict=strict)

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        return self._source.positions(portfolio, start, end)

    def _shared(self, method: str, start: datetime, end: datetime, *keys: str) -> Readings:
        read: Callable[[], Readings] = partial(getattr(self._source, method), *keys, start, end)
        # Intervals begin and end on whole minutes.
        minutes = -start.timestamp() // 60, end.timestamp() // 60
        return self._answers.to((method, keys, minutes), read)
