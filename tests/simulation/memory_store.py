"""The store's contract in memory, as SQLite would take most of a simulated day's time."""

import json
from dataclasses import replace

from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.orders.events import DESK, Events


class MemoryStore:
    def __init__(self):
        self._revisions, self._events, self._count = [], {}, 0

    def save(self, draft, drafted, allowed):
        events = self.events(draft.slot)
        own = [each for each in self._revisions if each.draft.slot == draft.slot]
        is_new = False
        if not allowed(events) and events.latest:
            revision = self.load(events.latest.revision)
        elif own and own[-1].draft.fingerprint == draft.fingerprint:
            revision = own[-1]
        else:
            self._revisions.append(revision := Revision(len(self._revisions) + 1, draft))
            is_new = True
        kind = "drafted" if is_new else "unchanged"
        self._add(draft.slot, replace(drafted, revision=revision.id, kind=kind))
        return revision, is_new

    def load(self, revision_id):
        return self._revisions[revision_id - 1]

    def append(self, slot, decide):
        event = decide(self.events(slot), self.stop())
        return event and self._add(slot, event)

    def events(self, slot):
        return self._events.get(slot, Events())

    def events_since(self, since, portfolio=None):
        found = self._events.items()
        return {s: events for s, events in found if s.day >= since and portfolio in (None, s[0])}

    def portfolios_on(self, day):
        return {slot.portfolio for slot in self._events if slot.day == day}

    def stop(self):
        last = self.events(DESK).last("stopped", "resumed")
        return last if last and last.kind == "stopped" else None

    def beginnings(self, portfolios):
        began = {}
        for slot, events in self._events.items():
            began.setdefault(slot[:2], events.in_order[0].at)
        return began

    def _add(self, slot, event):
        self._count += 1
        event = replace(event, id=self._count, data=json.loads(json.dumps(event.data)))
        self._events[slot] = Events((*self.events(slot), event))
        return event
