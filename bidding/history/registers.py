"""Turn a register's running total into the energy of each interval."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.errors import SourceError
from stepbid.solver.arrays import Floats, Ints

_MOST_FALLS = 0.25  # of the changes. A register that is reset daily has far fewer, a load half
_FEW_FALLS = 3


def energy_by_interval(
    stamps: Ints, totals: Floats, lengths: Ints
) -> tuple[NDArray[np.bool_], Floats, Counter[str]]:
    """Which readings start an interval, its energy in their unit, and why others start none.

    A total is read at its stamp. `stamps` rise, and `lengths` says how long after each the next
    is due, as `lengths_of` does. Nothing is spread over a gap, or guessed across a reset.

    >>> hours = np.arange(6) * 3600
    >>> totals = np.array([990.0, 993, 998, 2, 6, 7])
    >>> kept, energy, left_out = energy_by_interval(hours, totals, np.full(6, 3600))
    >>> energy[kept].tolist(), dict(left_out)
    ([3.0, 5.0, 4.0, 1.0], {'at a reset of the register': 1})
    """
    read = np.flatnonzero(np.isfinite(totals))
    steps, starts = np.diff(totals[read]), read[:-1]
    # An export register may count downwards.
    rises = -steps if np.sign(steps).sum() < 0 else steps
    if _falls_often(steps):
        raise SourceError(
            f"the values go back in {np.mean(rises < 0):.0%} of the rows, so they are no "
            "running total; a register that nets import and export must be split in two"
        )
    is_gap = np.diff(stamps[read]) != lengths[starts]
    is_stray = _around_stray_readings(rises) & ~is_gap
    is_reset = (rises < 0) & ~is_gap & ~is_stray

    kept, energy = np.zeros(len(totals), bool), np.full(len(totals), np.nan)
    kept[starts] = ~(is_gap | is_stray | is_reset)
    # Rounded, as the difference of two large totals is not exact.
    energy[starts] = steps.round(9)
    left_out = {
        "without a finite value": len(totals) - len(read),
        "before a gap in the register": int(is_gap.sum()),
        "at a stray reading of the register": int(is_stray.sum()),
        "at a reset of the register": int(is_reset.sum()),
    }
    return kept, energy, +Counter(left_out)


def moves_like_a_load(stamps: Ints, values: Floats) -> bool:
    """Up and down, through much of its range every day. No register does, not even a net one."""
    values = values[np.isfinite(values)]
    if not _falls_often(steps := np.diff(values)):
        return False
    low, high = np.quantile(values, [0.1, 0.9])
    return bool(np.abs(steps).sum() > (high - low) * max(np.ptp(stamps) / 86_400, 2))


def _falls_often(steps: Floats) -> bool:
    against = min((steps < 0).sum(), (steps > 0).sum())
    return bool(against > max(_MOST_FALLS * np.count_nonzero(steps), _FEW_FALLS))


def _around_stray_readings(rises: Floats) -> NDArray[np.bool_]:
    """A fall that the change next to it undoes is no reset: the register read 0, or 999999."""
    is_stray, changes = np.zeros(len(rises), bool), np.flatnonzero(rises)
    for place in np.flatnonzero(rises[changes] < 0):
        fall = changes[place]
        for beside in changes[max(place - 1, 0) : place + 2]:
            if rises[beside] >= -rises[fall]:
                is_stray[min(fall, beside) : max(fall, beside) + 1] = True
    return is_stray
