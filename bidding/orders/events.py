"""The events of one bid, which are only ever added to. They are a stored format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Any, Literal, NamedTuple

from stepbid.bidding.bids.expected import Expected
from stepbid.bidding.bids.revisions import Slot, Summary
from stepbid.bidding.errors import InvalidRequestError
from stepbid.bidding.history.availability import Cap
from stepbid.bidding.history.findings import during, in_brief

Kind = Literal[
    # Making a bid
    "fitting",
    "drafted",
    "unchanged",
    "failed",
    "checked",
    "capped",
    "unaffected",
    "exported",
    "unwritten",
    # People
    "approved",
    "rejected",
    "withdraw",
    "stopped",
    "resumed",
    "outage",
    "outage cancelled",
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
    "differs",
    "closed",
    "missed",
    "alerted",
]
CLAIMS: tuple[Kind, ...] = ("asking", "sending")
TAKEN: tuple[Kind, ...] = ("pending", "delivered", "accepted")
ANSWERS: tuple[Kind, ...] = (*TAKEN, "absent", "withdrawn", "refused", "conflict")
MAX_REASON = 1000


DESK = Slot("", "", date(1970, 1, 1))
"""Where the events go that concern every bid."""


def of_portfolio(name: str) -> Slot:
    """Where the events go that concern all of one portfolio's bids."""
    return DESK._replace(portfolio=name)


class Caps(NamedTuple):
    """What limits the MW in one auction's periods."""

    spans: tuple[Cap, ...] = ()
    unread: str = ""
    """Why the source's availability is not known, if it is not."""
    event: int | None = None
    """The id of the one that recorded them."""

    def __str__(self) -> str:
        told = [f"{cap.mw:g} MW {during(cap.start, cap.end)}, by {cap.cause}" for cap in self.spans]
        return self.unread or in_brief(told) or "no cap is left"


class Intent(NamedTuple):
    """To place a revision, or to take it back."""

    revision: int
    withdrawal: bool = False


class Address(NamedTuple):
    """Where an order goes. It is stored with each send, as the settings may change after it."""

    transport: str | None
    market: str
    place: str
    """The area, or in a market with none the node."""
    auction_id: str | None
    """The exchange's own, if the transport reaches one."""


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

    @property
    def is_partial(self) -> bool:
        """Of an answer: the other side holds a part of the revision, or a mix of several."""
        return "partial" in self.data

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

    def expected(self, event: Event | None, whose: str = "expected") -> Expected | None:
        """Of the event's revision, or with `yesterday` of the bid for the day before."""
        figures = event and self.all("drafted", revision=event.revision)[0].data.get(whose)
        return Expected(*figures) if figures else None

    @cached_property
    def latest(self) -> Event | None:
        """The drafting of the newest revision that was made before the gate."""
        in_time = [event for event in self.all("drafted") if "late" not in event.data["holds"]]
        return in_time[-1] if in_time else None

    @cached_property
    def caps(self) -> Caps:
        if (last := self.last("capped")) is None:
            return Caps()
        return Caps(tuple(Cap(*each) for each in last.data["spans"]), last.data["unread"], last.id)

    @cached_property
    def last_approval(self) -> Event | None:
        """Of the latest revision."""
        return self.latest and self.last("approved", revision=self.latest.revision)

    def address(self, revision: int | None) -> Address | None:
        """Where it was last sent. For a send that recorded none, where its first check says."""
        sends = self.all("sending", revision=revision)
        for event in sends and (sends[-1], *self.all("checked", revision=revision)):
            if "address" in event.data:
                return Address(*event.data["address"])
        return None

    @cached_property
    def live_orders(self) -> list[Event]:
        """For each address, the answer that tells what it now holds. Newer revisions come last."""
        taken: dict[Address | None, list[Event]] = {}
        for event in self.all(*ANSWERS):
            there = taken.setdefault(address := self.address(event.revision), [])
            if event.kind in ("withdrawn", "conflict"):
                there.clear()
            elif event.kind not in TAKEN and not event.is_partial:
                there[:] = [each for each in there if each.intent != event.intent]
            elif not event.intent.withdrawal:
                there.append(event)
                if not (address and address.auction_id):  # it keeps the highest, not the last
                    there.sort(key=lambda each: each.intent)
        return sorted((there[-1] for there in taken.values() if there), key=lambda e: e.intent)

    @property
    def live(self) -> Event | None:
        return self.live_orders[-1] if self.live_orders else None

    def live_at(self, address: Address | None) -> Event | None:
        return next((e for e in self.live_orders if self.address(e.revision) == address), None)

    def at(self, address: Address | None, *kinds: Kind, after: int = 0) -> list[Event]:
        return [e for e in self.all(*kinds, after=after) if self.address(e.revision) == address]

    @cached_property
    def unanswered(self) -> Event | None:
        """A send that may have arrived or not."""
        last = self.last("committed", *ANSWERS)
        return last if last and last.kind == "committed" else None

    @cached_property
    def standing_stop(self) -> Event | None:
        """The last time that a person said no, unless one has approved a revision since.

        An order that was cancelled or changed at the exchange counts. One that it lost does not.
        """
        stops = self.all("rejected", "withdraw", "conflict")
        stop = next((each for each in reversed(stops) if each.data.get("gone") != "lost"), None)
        return None if stop is None or self.last("approved", after=stop.id) else stop

    @cached_property
    def stopped_by_a_person(self) -> bool:
        """Once a person has stopped a bid, only a person lets another revision go."""
        return bool(self.last("rejected", "withdraw", "conflict"))


def storable(text: str) -> str:
    """Half of a surrogate pair can arrive in JSON, and could then never be written out again."""
    return text.encode(errors="replace").decode()


def reason_given(text: str) -> str:
    if not 0 < len(text.strip()) <= MAX_REASON:
        raise InvalidRequestError(f"give a reason, of at most {MAX_REASON:,} characters")
    return storable(text.strip())
