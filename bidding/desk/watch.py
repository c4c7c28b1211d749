"""Record what was missed and raise each alert, also while the store is down."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.overview import expected_bids
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import StoreError, TransportError
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.alerts import Alert, new_alerts
from stepbid.bidding.orders.channels import ChannelDownError
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.status import bid_status

log = logging.getLogger("stepbid.alerts")
LOOK_BACK = timedelta(days=7)
_OVERLAP = timedelta(hours=1)


class Watch:
    def __init__(
        self, desk: Desk, notify: Callable[[Alert], None], others: Callable[[], Iterable[Alert]]
    ) -> None:
        """`others` gives the alerts that concern no one bid, for as long as they hold."""
        self._others = others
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
        self._seen_until, self._tries = now, Counter()
        self._told &= {alert.id for alert in self._others()}

    def _look_in_store(self, now: datetime) -> TransportError | None:
        desk, alerts = self._desk, list(self._others())
        bids = expected_bids(desk, max(self._seen_until - _OVERLAP, now - LOOK_BACK), now + DAY)
        self._settled = {due.slot for due, events in bids if policy.is_settled(due, events)}
        stop = desk.store.stop()
        for due, events in bids:
            if self._miss(due, events, stop) and desk.store.append(due.slot, self._miss_of(due)):
                events = desk.store.events(due.slot)
            alerts += new_alerts(due, events, now, stop)
        failure = self._tell(alerts)
        for alert in alerts:
            if alert.slot and alert.id in self._told:
                self._record(alert.slot, alert, now)
        return failure

    def _miss_of(self, due: DueBid) -> Callable[[Events, Event | None], Event | None]:
        return lambda events, stop: self._miss(due, events, stop)

    def _miss(self, due: DueBid, events: Events, stop: Event | None) -> Event | None:
        now = self._desk.clock()
        if now < due.gate or events.last("missed"):
            return None
        state, detail = bid_status(due, events, now, stop)
        return Event("missed", now, text=detail) if state == "missed" else None

    def _record(self, slot: Slot, alert: Alert, now: datetime) -> None:
        event = Event("alerted", now, text=alert.kind, data={"id": alert.id})

        def once(events: Events, stop: Event | None) -> Event | None:
            return None if any(e.data["id"] == alert.id for e in events.all("alerted")) else event

        self._desk.store.append(slot, once)

    def _without_store(self, now: datetime, error: StoreError) -> Iterator[Alert]:
        yield Alert("store-down", f"nothing can be sent: {error}", None, self._down_since)
        for due in self._desk.schedule.between(max(self._seen_until, self._started), now + DAY):
            if now < due.deadline:
                continue
            gate = in_words(due.gate)
            if self._settled is None:
                text = f"the gate is at {gate}, and the store cannot tell whether the bid is in"
                yield Alert("at-risk", text, due)
            elif due.slot not in self._settled:
                kind, verb = ("missed", "closed") if now >= due.gate else ("at-risk", "is")
                yield Alert(kind, f"the gate {verb} at {gate}, and the store is down", due)

    def _tell(self, alerts: list[Alert]) -> TransportError | None:
        """Each is logged once. One that cannot be posted waits, and holds up no newer one."""
        waiting = [alert for alert in alerts if alert.id not in self._told]
        for alert in waiting:
            if alert.id not in self._tries:
                log.warning("%s", alert, extra={"stepbid": alert.fields})
                self._tries[alert.id] = 0
        notify, failure = self._notify, None
        for alert in sorted(waiting, key=lambda alert: self._tries[alert.id]):
            try:
                notify(alert)
            except TransportError as error:
                self._tries[alert.id] += 1
                failure = failure or error
                if not isinstance(error, ChannelDownError):
                    break
                notify = error.notify_others  # the one that is down waits for the next tick
            if not failure:
                self._told.add(alert.id)
        return failure
