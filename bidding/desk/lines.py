"""Work on bids side by side and in order, with a way past whatever is slow.

Each source and transport has a line of its own. In a line, only as many bids run as keep the
workers busy, since more threads would fight over Python's lock. A slow one is overtaken.
"""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from threading import Condition, Event
from time import monotonic
from typing import TypeVar

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.ports import Workers
from stepbid.bidding.orders.schedule import DueBid

R = TypeVar("R")
PATIENCE_SECONDS = 2.0
_SLOW_AT_ONCE = 4  # in a line


class Dropped(BaseException):
    """The lines have closed. It is no failure of the bid, so nothing may take it for one."""


@dataclass(frozen=True)
class _Progress:
    begun: Event = field(default_factory=Event)
    ended: Event = field(default_factory=Event)


class Turn:
    """A bid's place in its line."""

    def __init__(self, lines: "Lines", running: deque[_Progress]) -> None:
        self._lines, self._own = lines, _Progress()
        self._ahead = running[-1] if running else None
        self._making_room = running[0] if len(running) == running.maxlen else None
        running.append(self._own)

    @property
    def bids_to_make(self) -> int:
        return len(self._lines.under_way)

    def begin(self) -> None:
        if self._ahead:
            self._ahead.begun.wait()
        if self._making_room:
            self._making_room.ended.wait(self._lines.patience)
        if self._lines.is_closed:
            raise Dropped
        self._own.begun.set()

    def wait(self) -> None:
        """For the one ahead to end, so that revisions are numbered in order."""
        if self._ahead:
            self._ahead.ended.wait(self._lines.patience)
        if self._lines.is_abandoned:
            raise Dropped

    def end(self) -> None:
        """The next may go on, though this one's thread has more to do."""
        self._own.begun.set()
        self._own.ended.set()


class Lines:
    def __init__(self, workers: Workers, *, in_a_hurry: bool = True) -> None:
        """Unless `in_a_hurry`, there is one line and nothing is overtaken."""
        self._workers, self._in_a_hurry = workers, in_a_hurry
        self._lines: dict[Hashable, tuple[ThreadPoolExecutor, deque[_Progress]]] = {}
        self._one_has_left = Condition()
        self.patience = PATIENCE_SECONDS if in_a_hurry else None
        self.under_way: set[Slot] = set()
        self.is_closed = self.is_abandoned = False
        self.moved_at = monotonic()
        """When a bid last joined or left."""

    def start(
        self, due_bids: Sequence[DueBid], work: Callable[[DueBid, Turn], R]
    ) -> list[Future[R]]:
        with self._workers.started(len(due_bids)):
            self.moved_at = monotonic()
            self.under_way.update(due.slot for due in due_bids)
            return [self._join(due, work) for due in due_bids]

    def wait(self) -> None:
        with self._one_has_left:
            self._one_has_left.wait_for(lambda: not self.under_way)

    def close(self) -> None:
        """Waits for the bids that have begun, and drops the rest."""
        self.is_closed = True
        for threads, _ in self._lines.values():
            threads.shutdown(wait=False, cancel_futures=True)
        for threads, _ in self._lines.values():
            threads.shutdown()

    def abandon(self) -> None:
        """As `close`, but a bid that has begun is dropped too, before it is stored."""
        self.is_abandoned = True
        self.close()

    def _join(self, due: DueBid, work: Callable[[DueBid, Turn], R]) -> Future[R]:
        threads, running = self._line_of(due)
        turn = Turn(self, running)

        def in_turn() -> R:
            turn.begin()
            return work(due, turn)

        leaving = ExitStack()
        leaving.callback(self._leave, due.slot)
        leaving.enter_context(self._workers.started(0))  # they stay until the last bid has left
        leaving.callback(turn.end)
        future = threads.submit(in_turn)
        future.add_done_callback(lambda _: leaving.close())
        return future

    def _leave(self, slot: Slot) -> None:
        with self._one_has_left:
            self.moved_at = monotonic()
            self.under_way.discard(slot)
            self._one_has_left.notify_all()

    def _line_of(self, due: DueBid) -> tuple[ThreadPoolExecutor, deque[_Progress]]:
        # While workers fit, one more bid is being read or stored.
        width = self._workers.count + (self._workers.count > 1)
        name = width, self._in_a_hurry and (due.portfolio.source, due.portfolio.transport)
        if name not in self._lines:
            threads = ThreadPoolExecutor(width + _SLOW_AT_ONCE, "stepbid-bid")
            self._lines[name] = threads, deque(maxlen=width)
        return self._lines[name]
