"""Work on bids side by side and in order, with a way past whatever is slow.

Each source and transport has a line of its own. In a line, only as many bids run as keep the
workers busy, since more threads would fight over Python's lock. A slow one is overtaken.
"""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from threading import Condition, Event
from time import monotonic
from typing import TypeVar

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.ports import Workers
from stepbid.bidding.orders.schedule import DueBid

R = TypeVar("R")
PATIENCE_SECONDS = 2.0
_SLOW_AT_ONCE = 4  # in a line


class Turn:
    def __init__(
        self, ahead: "deque[Turn]", patience: float | None, left: Callable[[], int]
    ) -> None:
        self._begun, self._ended, self._patience = Event(), Event(), patience
        self._last: tuple[Event, Event] | None = None
        if ahead:
            self._last = ahead[-1]._begun, ahead[-1]._ended
        self._room = ahead[0]._ended if len(ahead) == ahead.maxlen else None
        self.left = left
        """How many bids are still to be made, with this one."""

    def begin(self) -> None:
        if self._last:
            self._last[0].wait()
        if self._room:
            self._room.wait(self._patience)
        self._begun.set()

    def wait(self) -> None:
        """For the one ahead to end, so that revisions are numbered in order."""
        if self._last:
            self._last[1].wait(self._patience)

    def end(self) -> None:
        """The next may go on, though this one's thread has more to do."""
        self._begun.set()
        self._ended.set()


class Lines:
    def __init__(self, workers: Workers, *, in_a_hurry: bool = True) -> None:
        """Unless `in_a_hurry`, there is one line and nothing is overtaken."""
        self._workers, self._in_a_hurry = workers, in_a_hurry
        self._lines: dict[Hashable, tuple[ThreadPoolExecutor, deque[Turn]]] = {}
        self.under_way: set[Slot] = set()
        self._left = Condition()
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
        with self._left:
            self._left.wait_for(lambda: not self.under_way)

    def close(self) -> None:
        """Waits for the bids that have begun, and drops the rest."""
        for threads, _ in self._lines.values():
            threads.shutdown(wait=False, cancel_futures=True)
        for threads, _ in self._lines.values():
            threads.shutdown()

    def _join(self, due: DueBid, work: Callable[[DueBid, Turn], R]) -> Future[R]:
        threads, ahead = self._line_of(due)
        patience = PATIENCE_SECONDS if self._in_a_hurry else None
        ahead.append(turn := Turn(ahead, patience, self.under_way.__len__))

        def in_turn() -> R:
            turn.begin()
            return work(due, turn)

        leaving = ExitStack()
        leaving.callback(self._leave, due.slot)
        leaving.enter_context(self._workers.started(0))
        leaving.callback(turn.end)
        future = threads.submit(in_turn)
        future.add_done_callback(lambda _: leaving.close())
        return future

    def _leave(self, slot: Slot) -> None:
        with self._left:
            self.moved_at = monotonic()
            self.under_way.discard(slot)
            self._left.notify_all()

    def _line_of(self, due: DueBid) -> tuple[ThreadPoolExecutor, deque[Turn]]:
        # While workers fit, one more bid is being read or stored.
        width = self._workers.count + (self._workers.count > 1)
        name = width, self._in_a_hurry and (due.portfolio.source, due.portfolio.transport)
        if name not in self._lines:
            threads = ThreadPoolExecutor(width + _SLOW_AT_ONCE, "stepbid-bid")
            self._lines[name] = threads, deque(maxlen=width)
        return self._lines[name]
