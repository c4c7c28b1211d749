"""The learned models as of a day, and their record. They come from the memory where it has them."""

import hashlib
from functools import partial

import numpy as np

from stepbid.bidding.models.context import Context
from stepbid.bidding.models.learned import Boosted, BoostedResidual, Linear, Regression, Trained
from stepbid.bidding.models.memory import Memory, keep, recall, remembered
from stepbid.bidding.models.profiles import Profiles
from stepbid.solver.arrays import Floats

LEAST_TRAINING_DAYS = 14
LEARNED: dict[str, type[Regression]] = {
    "boosted": Boosted,
    "boosted-residual": BoostedResidual,
    "linear": Linear,
}


class Training:
    """A model is shown only the days that its checksum covers, so it cannot rest on any other."""

    def __init__(self, profiles: Profiles, days: int, memory: Memory) -> None:
        self._profiles, self._days, self._memory = profiles, days, memory
        self._gate = hashlib.sha256(repr(profiles.gate).encode()).hexdigest()[:16]
        self._contexts: dict[Profiles, Context] = {}

    def has_enough(self, as_of: int) -> bool:
        def suffice(rows: slice) -> bool:
            p, own = self._profiles.around(rows)
            usable = np.isfinite(p.load + p.week_load + p.week_price)[own, p.gate.first_slot :]
            return bool(usable.sum() >= LEAST_TRAINING_DAYS * usable.shape[1])

        # The last weeks nearly always do, which spares working through the year.
        rows = self._rows(as_of)
        return suffice(slice(max(rows.start, rows.stop - 21), rows.stop)) or suffice(rows)

    def model(self, name: str, as_of: int) -> Trained:
        key, rows = (f"{name} {self._gate}", int(self._profiles.days[as_of])), self._rows(as_of)
        train = partial(self._train, name, rows)
        return remembered(self._memory, key, self._profiles.checksum(rows), train)

    def record(self, name: str, rows: slice) -> Floats:
        """By the model as of the first of these days, at the real prices."""
        p, table = self._profiles, np.empty_like(self._profiles.load[rows])
        learnt = p.days[rows.start].tobytes() + p.checksum(self._rows(rows.start))
        missing = {}
        for row in range(rows.start, rows.stop):
            key = f"record of {name} {self._gate}", int(p.days[row])
            inputs = learnt + p.checksum(slice(row, row + 1))
            if kept := recall(self._memory, key, inputs):
                table[row - rows.start] = np.frombuffer(kept, "<f8")
            else:
                missing[row] = key, inputs
        if missing:  # all at once, which takes little longer than one
            regression, own = self.regression(name, new := slice(min(missing), rows.stop))
            load = regression.respond(self.model(name, rows.start), own, p.price[new, :, None])
            table[new.start - rows.start :] = load[..., 0]
        for row, (key, inputs) in missing.items():
            keep(self._memory, key, inputs, table[row - rows.start].astype("<f8").tobytes())
        return table

    def regression(self, name: str, rows: slice) -> tuple[Regression, slice]:
        """For these days, and their place among those that it sees."""
        profiles, own = self._profiles.around(rows)
        if profiles not in self._contexts:
            self._contexts[profiles] = Context(profiles)
        return LEARNED[name](self._contexts[profiles]), own

    def _train(self, name: str, rows: slice) -> Trained:
        regression, own = self.regression(name, rows)
        return regression.train(own)

    def _rows(self, as_of: int) -> slice:
        end = max(as_of - self._profiles.gate.load_lag + 1, 0)
        return slice(max(end - self._days, 0), end)
