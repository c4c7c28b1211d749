"""What a backtest assumed, and what its reader should know of its data."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from stepbid.bidding.history.checks import find_faults
from stepbid.bidding.history.findings import as_holds
from stepbid.bidding.history.inputs import align, counted, read_inputs
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.scoring.backtest import PLAIN, Subject, Trades


def notes_on(subject: Subject, trades: Trades) -> Iterator[str]:
    portfolio, periods = subject.portfolio, trades.periods
    rules = subject.auction(periods["day"].iloc[0]).rules
    lag = f", less {hours:g} hours" if (hours := portfolio.metering_lag_hours) else ""
    until = f"{rules.gate:%H:%M} on its gate's day{lag}"
    bid = "day-ahead bid" if subject.intraday else "bid"
    yield f"Each {bid} knew the load to {until} ({rules.timezone})."
    if refit := subject.refit(periods["day"].iloc[0]):
        yield from _on_the_refit(subject, refit, periods, lag)
    grid = f"on the grid of {portfolio.market}" if subject.rounded else "with no rounding"
    calendar = f"Public holidays: {portfolio.holidays}. " if portfolio.holidays else ""
    yield f"{calendar}Curves have at most {portfolio.max_steps} steps, {grid}."
    if subject.rounded and periods["load_mw"].abs().mean() < 10 * float(rules.lot):
        yield f"The load is small beside the lot of {rules.lot} MW, so the models differ little."
    if len(quantiles := periods["quantile"].dropna()):
        ends = dict.fromkeys(f"{end:.3g}" for end in (quantiles.min(), quantiles.max()))
        yield f"Every model but {PLAIN} bid the quantile {' to '.join(ends)}, also flat."
    yield from _on_money(subject, trades)
    if portfolio.features:
        yield "Features must be forecasts from before the gate; measured values flatter the result."
    if (periods["load_mw"] < portfolio.min_load_mw).any():
        yield f"Some load is below {portfolio.min_load_mw:g} MW, the lowest level; see --min-load."
    if trades.days_without_a_bid:
        yield f"{trades.days_without_a_bid} days lack history, price or load, and are not scored."
    for model, days in trades.fallback_days.items():
        yield f"{model} fell back to similar on {days} days."
    left_out = align(*subject.screened()).left_out
    if lost := {why: count for why, count in left_out.items() if "not yet known" not in why}:
        yield f"Left out: {counted(lost)}."
    last = subject.auction(periods["day"].iloc[-1])
    known = read_inputs(subject.archive, portfolio, last, last.gate)
    cap = last.rules.price_cap if subject.rounded else Decimal("Infinity")
    rules = last.rules.model_copy(update={"price_cap": cap})
    for reason in as_holds(find_faults(known, portfolio, rules)).values():
        yield f"A live bid for {last.day} would be held: {reason}."


def _on_the_refit(
    subject: Subject, auction: Auction, periods: pd.DataFrame, lag: str
) -> Iterator[str]:
    rules = auction.rules
    yield (
        f"The refit knew the day's day-ahead prices, and the load to {rules.gate:%H:%M} "
        f"{'the day before' if rules.gate_days_before else 'on the day'}{lag}. "
        "No other intraday auction came before it, and the flat bids are not refitted."
    )
    if auction.periods[0].number > 1:
        yield f"{auction.name} trades from {rules.delivery_from:%H:%M}; whole days are scored."
    starts = pd.DatetimeIndex(periods.index).as_unit("s").astype("int64").to_numpy()
    if not len(subject.archive.intraday):
        yield (
            "With no intraday prices, the refit cleared at the day-ahead price, which it knew. "
            "Real intraday prices differ, so expect it to save less."
        )
    elif lacking := np.isnan(subject.intraday_prices().at(starts)).sum():
        yield (
            f"{lacking:,} periods have no intraday price, or one whose unit seems wrong, "
            "and cleared at the day-ahead price."
        )


def _on_money(subject: Subject, trades: Trades) -> Iterator[str]:
    portfolio, periods = subject.portfolio, trades.periods
    kinds = {kind for kind, series in subject.archive.imbalance.items() if series}
    unsettled = (periods["short_cost"] + periods["long_cost"]).isna()
    if portfolio.short_cost:
        instead = ", in place of the imbalance prices" if kinds else ""
        short, long = portfolio.short_cost, portfolio.long_cost
        yield f"A MWh short costs {short:g}, and a MWh long {long:g}{instead}."
    elif unsettled.all():
        yield "For money, give imbalance prices, or --short-cost and --long-cost."
    else:
        yield f"Imbalance is settled at {'up and down prices' if 'up' in kinds else 'one price'}."
        if unsettled.any():
            yield f"{unsettled.sum():,} periods have no imbalance price, and count only in MWh."
