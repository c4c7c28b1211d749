"""The last good bid, and whether a new one is too far from it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from stepbid.bidding.bids.revisions import PeriodRecord, Sample
from stepbid.bidding.history.inputs import History
from stepbid.bidding.history.series import POOL, PRICE, ranked
from stepbid.bidding.market.auctions import in_words
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve
from stepbid.solver.arrays import Floats

_REWRITTEN = 3.5  # under the 4 between MW and MWh a quarter-hour
_LARGEST_JOINER = 2  # times the largest meter so far


class LastGoodBid(NamedTuple):
    revision: int
    day: date
    is_like_day: bool
    periods: list[PeriodRecord]
    """One for each period of the new auction."""
    history: Sample
    """What it was made from, which is trusted as the bid is."""
    bounds_mw: tuple[float, float | None]
    """Its min_load_mw and max_load_mw."""
    meter_mw: Mapping[str, float] = {}

    def without_blocks(self) -> "LastGoodBid":
        """A worker needs only the curves, and the blocks are slow to hand over."""
        bare = {"blocks": (), "uncapped": None}
        return self._replace(periods=[record.model_copy(update=bare) for record in self.periods])

    def for_meters(self, meter_mw: Mapping[str, float]) -> "LastGoodBid":
        """Scaled by the size of the meters that have left, and of those that have joined.

        A joiner that dwarfs all the others may have the wrong unit, so it does not count.
        """
        if not (before := sum(self.meter_mw.values())):
            return self
        most = _LARGEST_JOINER * max(self.meter_mw.values())
        sizes = (self.meter_mw.get(key) or mw * (mw <= most) for key, mw in meter_mw.items())
        if (factor := round(sum(sizes) / before, 9)) == 1:
            return self
        periods = [
            record.model_copy(update={"levels": [factor * mw for mw in record.levels]})
            for record in self.periods
        ]
        load_mw = [factor * mw for mw in self.history.load_mw]
        return self._replace(
            periods=periods, history=self.history.model_copy(update={"load_mw": load_mw})
        )


def change_holds(
    curves: Sequence[StepCurve],
    last_good: LastGoodBid,
    history: History,
    published: Floats | None,
    portfolio: Portfolio,
) -> dict[str, str]:
    """Both days' curves are read at the deciles of trusted prices.

    Nothing in the yardstick comes from today's history, as a fault there would stretch it.
    A refit is made for its day's `published` prices, so it may instead agree at those.
    """
    trusted = last_good.history
    deciles = np.quantile(trusted.price or history.price, np.linspace(0.1, 0.9, 9))
    before = [record.curve for record in last_good.periods]
    # A load that was nearly off is measured against its usual size.
    size = max(
        np.abs([curve(deciles) for curve in before]).mean(), np.abs(trusted.load_mw or [0]).mean()
    )

    def moved_at(prices: Floats) -> float:
        new, old = (
            np.array([curve(at) for curve, at in zip(day, prices, strict=True)])
            for day in (curves, before)
        )
        # Only within the bounds of both days: what a new setting moves is no jump.
        for bounds in last_good.bounds_mw, (portfolio.min_load_mw, portfolio.max_load_mw):
            new, old = new.clip(*bounds), old.clip(*bounds)
        return float(np.abs(new - old).mean())

    moved = moved_at(np.tile(deciles, (len(curves), 1)))
    if published is not None and np.isfinite(published).all():
        moved = min(moved, moved_at(published[:, None]))
    if moved <= portfolio.max_change * size:
        return {}
    share = f" ({moved / size:,.0%})" if size else ""
    return {
        "jump": f"the curves are {moved:,.1f} MW{share} from those of "
        f"{last_good.day} on average, and max_change is {portfolio.max_change:g}"
    }


def rewriting_holds(last_good: LastGoodBid, history: History) -> dict[str, str]:
    """When all of a series changes its unit at once, only our own copy shows it."""
    trusted = last_good.history
    _, then, now = np.intersect1d(trusted.start, history.start, return_indices=True)
    pairs = (POOL, trusted.load_mw, history.load_mw), (PRICE, trusted.price, history.price)
    for name, old, new in pairs:
        was, has_become = (ranked(np.abs(each), 0.9) for each in (np.array(old)[then], new[now]))
        if max(was, has_become) > _REWRITTEN * min(was, has_become) > 0:
            return {
                "rewritten": f"{name} since {in_words(history.start[now[0]])} is now "
                f"{has_become / was:,.4g} times what it was in the bid for {last_good.day}, as if "
                "its unit had changed; set `unit` or `scale`"
            }
    return {}
