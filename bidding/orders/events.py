"""All that happens to a bid is an event, and events are only added. They are a stored format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Any, Literal, NamedTuple

from stepbid.bidding.bids.revisions import Slot, Summary

Kind = Literal[
    # Making a bid
    "fitting",
    "drafted",
    "unchanged",
    "failed",
    "exported",
    "unwritten",
    # People
    "approved",
    "rejected",
    "withdraw",
    "stopped",
    "resumed",
    # Talking to the other side
    "asking",
    "sending",
    "committed",
    "error",
    # Its answers
    "absent",
    "pending",
    "delivered",
    "accepted",
    "withdrawn",
    "refused",
    "conflict",
    # Watching
    "missed",
    "alerted",
]
CLAIMS: tuple[Kind, ...] = ("asking", "sending")
TAKEN: tuple[Kind, ...] = ("pending", "delivered", "accepted")
ANSWERS: tuple[Kind, ...] = (*TAKEN, "absent", "withdrawn", "refused", "conflict")
MAX_REASON = 1000


DESK = Slot("", "", date(1970, 1, 1))
"""Where the events go that concern every bid."""


class Intent(NamedTuple):
    """To place a revision, or to take it back."""

    revision: int
    withdrawal: bool = False


@dataclass(frozen=True)
class Event:
    kind: Kind
    at: datetime
    revision: int | None = None
    text: str = ""
    actor: str | None = None
    """The person, if it was one."""
    until: datetime | None = None
    """When a lease ends, or the next try is due."""
    data: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0

    @property
    def intent(self) -> Intent:
        return Intent(self.revision or 0, self.data.get("withdrawal", False))

    def lasts(self, now: datetime) -> bool:
        return self.until is not None and now < self.until


@dataclass(frozen=True)
class Events:
    """One slot's events, and the facts that follow from them."""

    in_order: tuple[Event, ...] = ()

    def __iter__(self) -> Iterator[Event]:
        return iter(self.in_order)

    def __len__(self) -> int:
        return len(self.in_order)

    def all(self, *kinds: Kind, revision: int | None = None, after: int = 0) -> list[Event]:
        return [
            event
            for event in self.in_order
            if event.kind in kinds and event.id > after and revision in (None, event.revision)
        ]

    def last(self, *kinds: Kind, revision: int | None = None, after: int = 0) -> Event | None:
        return next(reversed(self.all(*kinds, revision=revision, after=after)), None)

    def summary(self, event: Event) -> Summary:
        """Of the event's revision."""
        data = self.all("drafted", revision=event.revision)[0].data
        return Summary(*(data[name] for name in Summary._fields))

    @cached_property
    def latest(self) -> Event | None:
        """The drafting of the newest revision that was made before the gate."""
        in_time = [event for event in self.all("drafted") if "late" not in event.data["holds"]]
        return in_time[-1] if in_time else None

    @cached_property
    def approval(self) -> Event | None:
        """Of the latest revision."""
        return self.latest and self.last("approved", revision=self.latest.revision)

    @cached_property
    def live(self) -> Event | None:
        """The answer that tells what the other side now holds."""
        taken: list[Event] = []
        for event in self.all(*ANSWERS):
            if event.kind in ("withdrawn", "conflict"):
                taken = []
            elif event.kind not in TAKEN:
                taken = [each for each in taken if each.intent != event.intent]
            elif not event.intent.withdrawal:
                taken.append(event)
        return taken[-1] if taken else None

    @cached_property
    def unanswered(self) -> Event | None:
        """A send that may have arrived or not."""
        last = self.last("committed", *ANSWERS)
        return last if last and last.kind == "committed" else None

    @cached_property
    def in_human_hands(self) -> bool:
        """Once a person has stopped a bid, only a person lets another revision go."""
        return bool(self.last("rejected", "withdraw", "conflict"))


def storable(text: str) -> str:
    """Half of a surrogate pair can arrive in JSON, and could then never be written out again."""
    return text.encode(errors="replace").decode()
