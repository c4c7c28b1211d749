"""Record what was missed and raise each alert, also while the store is down."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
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

log = logging.getLogger("stepbid.alerts")
LOOK_BACK = timedelta(days=7)
_OVERLAP = timedelta(hours=1)


class Watch:
    def __init__(self, desk: Desk, notify: Callable[[Alert], None]) -> None:
        self._desk, self._notify = desk, notify
        self._started = desk.clock()
        self._seen_until = self._started - LOOK_BACK
        self._settled: set[Slot] | None = None
        self._down_since: datetime | None = None
        self._told: set[str] = set()
        """Alerts that went out and that the store does not know of yet."""
        self._tries = Counter[str]()

    def look(self) -> None:
        now = self._desk.clock()
        try:
            failure = self._look_in_store(now)
        except StoreError as error:
            self._down_since = self._down_since or now
            self._tell(list(self._without_store(now, error)))
            raise
        self._down_since = None
        if failure:
            raise failure
        self._seen_until, self._told, self._tries = now, set(), Counter()

    def _look_in_store(self, now: datetime) -> TransportError | None:
        desk, alerts = self._desk, []
        docket = owed(desk, max(self._seen_until - _OVERLAP, now - LOOK_BACK), now + DAY)
        self._settled = {duty.slot for duty, case in docket if policy.is_settled(duty, case)}
        stop = desk.store.stop()
        for duty, case in docket:
            if self._miss(duty, case, stop) and desk.store.append(duty.slot, self._miss_of(duty)):
                case = desk.store.case(duty.slot)
            alerts += untold(duty, case, now, stop)
        failure = self._tell(alerts)
        for alert in alerts:
            if alert.duty and alert.id in self._told:
                self._record(alert.duty, alert, now)
        return failure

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
            if now < duty.deadline:
                continue
            gate = in_words(duty.gate)
            if self._settled is None:
                text = f"the gate is at {gate}, and the store cannot tell whether the bid is in"
                yield Alert("at-risk", text, duty)
            elif duty.slot not in self._settled:
                kind, verb = ("missed", "closed") if now >= duty.gate else ("at-risk", "is")
                yield Alert(kind, f"the gate {verb} at {gate}, and the store is down", duty)

    def _tell(self, alerts: list[Alert]) -> TransportError | None:
        """Each is logged once. One that cannot be posted waits, and holds up no newer one."""
        waiting = [alert for alert in alerts if alert.id not in self._told]
        for alert in waiting:
            if alert.id not in self._tries:
                log.warning("%s", alert, extra={"stepbid": alert.fields})
                self._tries[alert.id] = 0
        for alert in sorted(waiting, key=lambda alert: self._tries[alert.id]):
            try:
                self._notify(alert)
            except TransportError as error:
                self._tries[alert.id] += 1
                return error
            self._told.add(alert.id)
        return None
