"""On each real load: how often the derived limits hold a bid, and what the quick fit gives away."""

import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.history_checks import Load, real_loads
from benchmarks.measuring import show
from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.bids.residual import Position, period_fields
from stepbid.bidding.bids.revisions import Draft, Extremes, PeriodRecord
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.inputs import read_inputs
from stepbid.bidding.market.auctions import auctions_on
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.orders.events import Caps
from stepbid.bidding.orders.limits import limit_holds
from stepbid.config.markets import built_in
from stepbid.config.portfolio import Methods, Portfolio

COMPARED_EVERY = 29  # days


def quick_and_exact(load: Load, archive: Archive, portfolio: Portfolio, day: date) -> tuple:
    """In ida2: the MW by which the two curves differ at the real prices, and the exact one's MW."""
    market, memory = built_in()["nordpool"] | {"timezone": load.zone}, Memory()
    auction = auctions_on(day, "nordpool", market)["ida2"].in_periods_of(60)
    known = read_inputs(archive, portfolio, auction, auction.gate)
    prices, mw = load.prices.mean_over(*auction.edges), {}
    for method in "heuristic", "exact":
        own = portfolio.model_copy(update={"method": Methods(intraday=method)})
        fits, _ = fit_day(known, auction, own, seconds=math.inf, memory=memory)
        pairs = zip(fits, prices, strict=True)
        mw[method] = np.array([fit.curve(price) for fit, price in pairs if np.isfinite(price)])
    return np.abs(mw["heuristic"] - mw["exact"]).sum(), np.abs(mw["exact"]).sum()


def walk(load: Load) -> tuple[str, ...]:
    mw = load.mw
    if mw.value.max() < 10:  # the households are far below a lot
        mw = replace(mw, value=mw.value * 100 / mw.value.max())
    archive, memory, held = Archive(load.prices, {"meter": mw}), Memory(), Counter[str]()
    portfolio = Portfolio(
        name="load", source="", node="node", meters=("meter",), market="nordpool",
        min_load_mw=-10_000 * (mw.value.min() < 0),
    )  # fmt: skip
    days, gaps = 0, []
    for auction in (each.in_periods_of(60) for each in load.gates()):
        try:
            known = read_inputs(archive, portfolio, auction, auction.gate)
        except TooLittleHistoryError:
            continue
        fits, _ = fit_day(known, auction, portfolio, seconds=math.inf, memory=memory)
        records = [
            PeriodRecord.model_construct(
                number=n + 1, **period_fields(fit.curve, Position(), n, auction, portfolio)
            )
            for n, fit in enumerate(fits)
        ]
        draft = Draft.model_construct(
            periods=records, extremes=Extremes.of(known.history), holds={}
        )
        bid = Bid(portfolio, auction, tuple(record.blocks for record in records))
        held.update(limit_holds(draft, bid, portfolio, Caps()).keys())
        if (days := days + 1) % COMPARED_EVERY == 0:
            gaps.append(quick_and_exact(load, archive, portfolio, auction.day))
    apart, size = np.sum(gaps, axis=0)
    count = held.total()
    return load.name, f"{days:,}", f"{count} ({count / days:.1%})", f"{apart / size:.1%}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(walk, sorted(real_loads(), key=lambda load: -len(load.mw))))
    header = "Load", "Days", "Held by a derived limit", "Quick fit from the exact one"
    show("Day-ahead bids with the default model and no limit set", header, rows)
