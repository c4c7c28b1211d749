"""The time and the memory that a search may use."""

import math
from time import perf_counter

COSTS_BETWEEN_CHECKS = 100_000
ROWS_BETWEEN_CHECKS = 2_000_000
MAX_CELLS = 40_000_000  # in a search's tables, at 8 bytes each
MAX_LABELS = 8_000_000  # at 32 bytes each


class OverBudgetError(Exception):
    """Ends a search. The caller answers with the best curve and bound so far."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._checked = perf_counter()
        self._end = self._checked + seconds
        self._longest = 0.0

    @property
    def passed(self) -> bool:
        return perf_counter() >= self._end

    def check(self) -> None:
        """Stop unless there is time for one more stretch of work, and then to finish.

        A kernel cannot be interrupted, so the longest stretch so far stands for both.
        """
        if self._end == math.inf:
            return
        now = perf_counter()
        self._longest, self._checked = max(self._longest, now - self._checked), now
        if now + 2 * self._longest >= self._end:
            raise OverBudgetError


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise OverBudgetError
