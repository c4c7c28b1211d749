"""Which steps are at least `step_min` wide."""

import numpy as np

from stepbid.solver.arrays import Floats, Ints


class Widths:
    """A step runs from its own first price to the next step's; the last, to the highest price."""

    def __init__(self, prices: Floats, step_min: float) -> None:
        self._prices = prices
        lowest, highest = float(prices[0]), float(prices[-1])
        self._span = highest - lowest
        # The allowance makes 0.3 − 0.1 as wide as 0.2.
        allowance = 1e-9 * step_min + 1e-15 * max(-lowest, highest)
        self._least = max(step_min - allowance, step_min / 2)

    def most_steps(self) -> int:
        """At least 1, since one step is always allowed."""
        span, groups = self._span, len(self._prices)
        return groups if span >= groups * self._least else max(1, int(span / self._least))

    def allow(self, cuts: Ints) -> bool:
        if not self._least or len(cuts) == 2:
            return True
        edges = self._prices.take(cuts, mode="clip")
        return bool((edges[:-1] <= edges[1:] - self._least).all())

    def reach(self) -> Ints:
        """For each cut, the last cut at which a step that ends there may start, or −1."""
        earlier = np.arange(-1, len(self._prices))
        if not self._least:
            return earlier
        edges = np.append(self._prices, self._prices[-1])
        return np.minimum(np.searchsorted(edges, edges - self._least, side="right") - 1, earlier)


def mirrored(reach: Ints) -> Ints:
    """The same reach, with cuts counted from the highest price."""
    first_end = np.searchsorted(reach, np.arange(len(reach)), side="left")
    return np.ascontiguousarray(len(reach) - 1 - first_end[::-1])
