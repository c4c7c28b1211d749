"""The bids of the stand-in for ERCOT. It shares no code with the bidder that it checks.

Where ERCOT's manual leaves a choice, it takes the one that is worst for a bidder: a bid is not
listed until it is validated, and a new one overwrites only the hours that it names.
"""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

from stepbid.adapters.practice.calendar import made_up_price
from stepbid.adapters.practice.kept import Kept
from stepbid.adapters.practice.stand_in import Json

ZONE = ZoneInfo("America/Chicago")
HOUR = timedelta(hours=1)
_RESULTS_AFTER = timedelta(minutes=210)


class ErcotBids:
    """A bid is its `mRID`, its `externalId`, and its `hours`: by UTC start, its MW and price."""

    validation_seconds: float = 0
    most_mw: float = 100_000
    """Of one bid. It stands for the QSE's credit."""

    def __init__(
        self,
        clock: Callable[[], datetime],
        file: Path | None = None,
        price: Callable[[str, datetime], float] = made_up_price,
    ) -> None:
        self.clock, self.price, self._kept = clock, price, Kept(file)
        self._queue: list[tuple[datetime, Json]] = []
        self.notices: list[tuple[datetime, Json]] = []
        """Each bid that was judged, by the time of its submission, with its `error` if any."""
        self.dropped: list[Json] = []
        """Those that the second validation has cancelled."""

    @property
    def live(self) -> dict[str, Json]:
        """By mRID."""
        self._validate(self.clock() - timedelta(seconds=self.validation_seconds))
        return dict(self._kept)

    def is_open(self, day: date) -> bool:
        return self.clock() < _gate(day)

    def submit(self, bid: Json) -> str | None:
        """What is wrong with its syntax, if anything."""
        day = date.fromisoformat(bid["mRID"].split(".")[1])
        if not bid["hours"] or any(_local(start).date() != day for start in bid["hours"]):
            return "Its hours are not of the trading date"
        if any(Decimal(mw) * 10 % 1 or Decimal(p) * 100 % 1 for mw, p in bid["hours"].values()):
            return "MW take one decimal, and prices two"
        self._queue.append((self.clock(), bid))
        self._validate(self.clock() - timedelta(seconds=self.validation_seconds))
        return None

    def cancel(self, name: str) -> bool:
        """A whole bid, or with an hour ending after its mRID that hour. Whether it was known."""
        self._validate(self.clock())  # writes are taken in order
        parts = name.split(".")
        mrid, ending = ".".join(parts[:5]), "".join(parts[5:])
        if (bid := self._kept.pop(mrid, None)) is None:
            return False
        hours = {s: point for s, point in bid["hours"].items() if ending not in ("", _ending(s))}
        if hours:
            self._kept[mrid] = bid | {"hours": hours}
        return len(hours) < len(bid["hours"])

    def drop(self, mrid: str, reason: str) -> None:
        self.cancel(mrid)
        self.dropped.append({"mRID": mrid, "error": reason})

    def awards(self, day: date) -> list[tuple[str, datetime, str]]:
        """By mRID and hour, the MW of each bid that cleared."""
        if self.clock() < _gate(day) + _RESULTS_AFTER:
            return []
        return [
            (mrid, _local(start), mw)
            for mrid, bid in self.live.items()
            for start, (mw, price) in bid["hours"].items()
            if _local(start).date() == day and self.price("DAM", _local(start)) <= float(price)
        ]

    def _validate(self, submitted_by: datetime) -> None:
        while self._queue and self._queue[0][0] <= submitted_by:
            at, bid = self._queue.pop(0)
            self.notices.append((at, bid | {"error": (error := self._fault_in(bid))}))
            if error is None:
                hours = self._kept.get(bid["mRID"], {}).get("hours", {}) | bid["hours"]
                self._kept[bid["mRID"]] = bid | {"hours": hours}

    def _fault_in(self, bid: Json) -> str | None:
        for start, (mw, price) in bid["hours"].items():
            if not 1 <= float(mw) <= self.most_mw:
                return f"{mw} MW in hour ending {_ending(start)} is under 1 MW or over the credit"
            if not -250 <= float(price) <= 5000:
                return f"The price {price} in hour ending {_ending(start)} is out of range"
        return None


def _gate(day: date) -> datetime:
    return datetime.combine(day - timedelta(days=1), time(10), ZONE).astimezone(UTC)


def _local(start: str) -> datetime:
    return datetime.fromisoformat(start).astimezone(ZONE)


def _ending(start: str) -> str:
    return "2R" if _local(start).fold else f"{_local(start).hour + 1:02}"
