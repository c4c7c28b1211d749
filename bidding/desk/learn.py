"""Keep what the models have learnt in the store, and train them in the quiet hours.

No bid depends on any of this. What is missing when a bid is due is worked out then.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from random import sample
from typing import NamedTuple

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.availability import entered_caps
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import SourceError, StepbidError, StoreError
from stepbid.bidding.history.inputs import Inputs, read_inputs
from stepbid.bidding.market.auctions import DAY, Auction, local_day, midnight
from stepbid.bidding.market.calendar import day_number
from stepbid.bidding.models.memory import Memory, version
from stepbid.bidding.models.planning import learn_ahead
from stepbid.bidding.orders.schedule import DueBid
from stepbid.config.portfolio import RECORD_DAYS, Portfolio

log = logging.getLogger(__name__)
_KEPT_DAYS = RECORD_DAYS + 7
_MARGIN = timedelta(minutes=5)  # before a bid is due, in which no training starts
_RETRY = timedelta(hours=1)


def memory_of(desk: Desk, due: DueBid) -> Memory:
    try:
        return desk.store.memory(due.slot) if due.portfolio.learns else {}
    except StoreError as error:
        log.warning("%s: the kept models cannot be read: %s", due.slot, error)
        return {}


def remember(desk: Desk, due: DueBid, learnt: Memory) -> None:
    try:
        if learnt:
            desk.store.remember(due.slot, learnt, day_number(desk.clock().date()) - _KEPT_DAYS)
    except StoreError as error:
        log.warning("%s: the models cannot be kept: %s", due.slot, error)


class _Lesson(NamedTuple):
    known: Inputs
    auction: Auction
    portfolio: Portfolio
    memory: Memory


class Learner:
    """It gets each bid's models ready as soon as the last whole day of its load is in."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._tried: dict[Slot, datetime] = {}

    def look(self, go_on: Callable[[], bool] = lambda: True) -> None:
        desk, now = self._desk, self._desk.clock()
        coming = list(desk.schedule.between(now, now + 2 * DAY))
        quiet_until = min((due.due_at for due in coming), default=now) - _MARGIN
        if now >= quiet_until or not (unready := self._unready(coming, now)):
            return
        desk, begun, unreached = desk.sharing(), deque[DueBid](), set[str]()

        def lessons() -> Iterator[_Lesson]:
            for due in sample(unready, len(unready)):  # so that two instances share the work
                if not go_on() or desk.clock() >= quiet_until:
                    return
                self._tried[due.slot] = desk.clock()
                if due.portfolio.source not in unreached and (
                    lesson := _read(desk, due, unreached)
                ):
                    begun.append(due)
                    yield lesson

        for learnt in desk.workers.map(_learn, lessons()):
            remember(desk, begun.popleft(), learnt)

    def _unready(self, coming: list[DueBid], now: datetime) -> list[DueBid]:
        self._tried = {slot: at for slot, at in self._tried.items() if abs(now - at) < _RETRY}
        possible = [
            due
            for due in coming
            if due.portfolio.learns and due.slot not in self._tried
            if now - _lag(due) >= _end_of_whole_days(due.due_at - _lag(due), due.auction)
        ]
        ready = self._desk.store.remembering(_ready(), now.date()) if possible else set()
        return [due for due in possible if due.slot not in ready]


def _read(desk: Desk, due: DueBid, unreached: set[str]) -> _Lesson | None:
    """Nobody is told of a fault here, as the bid itself will meet it if it lasts."""
    portfolio, memory = due.portfolio, memory_of(desk, due)
    if (_ready(), day_number(due.auction.day)) in memory:  # by another instance, meanwhile
        return None
    source, entered = desk.sources[portfolio.source], entered_caps(desk, portfolio.name)
    try:
        known = read_inputs(source, portfolio, due.auction, due.due_at, entered)
    except Exception as error:
        is_ours = isinstance(error, StepbidError)
        log.info("%s: no training yet: %s", due.slot, error if is_ours else type(error).__name__)
        if type(error) is SourceError:  # or each of its portfolios would wait for it in turn
            unreached.add(portfolio.source)
        return None
    return _Lesson(replace(known, meters={}), due.auction, portfolio, memory)


def _learn(lesson: _Lesson) -> Memory:
    known, auction, portfolio, kept = lesson
    memory = dict(kept)
    try:
        learn_ahead(known, auction, portfolio, memory)
    except Exception:  # our own fault, but the other portfolios must still be trained
        log.exception('training "%s" failed', portfolio.name)
    if known.history.end[-1] >= _end_of_whole_days(known.metered_until, auction).timestamp():
        memory[_ready(), day_number(auction.day)] = b""
    return dict(memory.items() - kept.items())


def _ready() -> str:
    return f"ready {version()}"


def _lag(due: DueBid) -> timedelta:
    return timedelta(hours=due.portfolio.metering_lag_hours)


def _end_of_whole_days(metered_until: datetime, auction: Auction) -> datetime:
    return midnight(local_day(metered_until, auction.rules.zone), auction.rules.zone)
