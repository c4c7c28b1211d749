"""Record what was missed and raise each alert, also while the store is down."""

import logging
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta

from stepbid.bidding.auctions import DAY, in_words
from stepbid.bidding.desk import Desk
from stepbid.bidding.errors import StoreError, TransportError
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.alerts import Alert, untold
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event, Slot
from stepbid.bidding.trading.overview import owed
from stepbid.bidding.trading.standing import standing

log = logging.getLogger(__name__)
LOOK_BACK = timedelta(days=7)
_OVERLAP = timedelta(hours=1)


class Watch:
    def __init__(self, desk: Desk, notify: Callable[[Alert], None]) -> None:
        self._desk, self._notify = desk, notify
        self._started = desk.clock()
        self._seen_until = self._started - LOOK_BACK
        self._settled: set[Slot] = set()
        self._down_since: datetime | None = None
        self._told: set[str] = set()
        """Alerts that went out and that the store does not know of yet."""

    def look(self) -> None:
        now = self._desk.clock()
        try:
            all_told = self._look_in_store(now)
        except StoreError as error:
            self._down_since = self._down_since or now
            self._tell(self._without_store(now, error))
            raise
        self._down_since = None
        if all_told:
            self._seen_until, self._told = now, set()

    def _look_in_store(self, now: datetime) -> bool:
        desk, alerts = self._desk, []
        docket = owed(desk, max(self._seen_until - _OVERLAP, now - LOOK_BACK), now + DAY)
        self._settled = {duty.slot for duty, case in docket if policy.is_settled(duty, case)}
        stop = desk.store.stop()
        for duty, case in docket:
            if self._miss(duty, case, stop) and desk.store.append(duty.slot, self._miss_of(duty)):
                case = desk.store.case(duty.slot)
            alerts += untold(duty, case, now, stop)
        all_told = self._tell(alerts)
        for alert in alerts:
            if alert.duty and alert.id in self._told:
                self._record(alert.duty, alert, now)
        return all_told

    def _miss_of(self, duty: Duty) -> Callable[[Case, Event | None], Event | None]:
        return lambda case, stop: self._miss(duty, case, stop)

    def _miss(self, duty: Duty, case: Case, stop: Event | None) -> Event | None:
        now = self._desk.clock()
        if now < duty.gate or case.last("missed"):
            return None
        state, detail = standing(duty, case, now, stop)
        return Event("missed", now, text=detail) if state == "missed" else None

    def _record(self, duty: Duty, alert: Alert, now: datetime) -> None:
        event = Event("alerted", now, text=alert.kind, data={"id": alert.id})
        self._desk.store.append(duty.slot, lambda *_: event)

    def _without_store(self, now: datetime, error: StoreError) -> Iterator[Alert]:
        yield Alert("store-down", f"nothing can be sent: {error}", None, self._down_since)
        for duty in self._desk.schedule.between(max(self._seen_until, self._started), now + DAY):
            if now >= duty.deadline and duty.slot not in self._settled:
                kind, verb = ("missed", "closed") if now >= duty.gate else ("at-risk", "is")
                text = f"the gate {verb} at {in_words(duty.gate)}, and the store is down"
                yield Alert(kind, text, duty)

    def _tell(self, alerts: Iterable[Alert]) -> bool:
        """Whether all went out. The rest are tried again at the next look."""
        for alert in alerts:
            if alert.id not in self._told:
                try:
                    self._notify(alert)
                except TransportError as error:
                    log.error("an alert could not be sent: %s", error)
                    return False
                self._told.add(alert.id)
        return True
