"""What the searches need from a loss."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline
from stepbid.solver.jit import kernel
from stepbid.solver.options import Levels, nearest
from stepbid.solver.sample import Sample
from stepbid.solver.step_cost import Table


class Steps(NamedTuple):
    """A curve over a sample: step k runs from cuts[k] to cuts[k + 1]."""

    cuts: Ints
    levels: Floats


class Loss(ABC):
    isotonic: Steps
    """The best falling curve with any number of steps."""

    def __init__(self, sample: Sample, levels: Levels, quantile: float = 0.0) -> None:
        self.sample, self.levels, self.quantile = sample, levels, quantile
        self._table: Table | None = None

    @abstractmethod
    def refit(self, cuts: Ints) -> Steps:
        """The best falling curve that changes level only at these cuts."""

    @abstractmethod
    def best_cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        """The cuts of an optimum when steps may have any width."""

    @abstractmethod
    def tilt(self) -> Floats:
        """λ at each cut: the running sum of slopes that prove the isotonic curve optimal."""

    @abstractmethod
    def magnitude(self) -> float:
        """The size of the sums that `best_cuts` compares."""

    @abstractmethod
    def table_cells(self) -> int:
        """How many numbers `table` holds at most, known before it is built."""

    @abstractmethod
    def _build_table(self) -> Table: ...

    @property
    def table(self) -> Table:
        """For `step_cost` between any two cuts."""
        if self._table is None:  # cached_property would make threads take turns
            self._table = self._build_table()
        return self._table

    def error(self, steps: Steps) -> float:
        """The true loss, summed row by row."""
        _, starts, load, weight = self.sample
        return _error(load, weight, starts[steps.cuts], steps.levels, self.quantile)

    def _allowed(self, cuts: Ints, levels: Floats) -> Steps:
        return Steps(*_merge_equal(cuts, nearest(levels, *self.levels)))


@kernel
def _error(load: Floats, weight: Floats, edges: Ints, levels: Floats, quantile: float) -> float:
    total = 0.0
    for step in range(len(levels)):
        for row in range(edges[step], edges[step + 1]):
            miss = load[row] - levels[step]
            total += weight[row] * miss * (quantile - (miss < 0) if quantile else miss)
    return total


@kernel
def _merge_equal(cuts: Ints, levels: Floats) -> tuple[Ints, Floats]:
    kept_cuts, kept_levels = np.empty(len(cuts), np.int64), np.empty(len(levels))
    steps = 0
    for step in range(len(levels)):
        if step == 0 or levels[step] != levels[step - 1]:
            kept_cuts[steps], kept_levels[steps] = cuts[step], levels[step]
            steps += 1
    kept_cuts[steps] = cuts[-1]
    return kept_cuts[: steps + 1], kept_levels[:steps]
