"""What a backtest assumed, and what its reader should know of its data."""

from collections.abc import Iterator

from stepbid.bidding.history.checks import find_faults
from stepbid.bidding.history.findings import as_holds
from stepbid.bidding.history.inputs import align, counted, read_inputs
from stepbid.bidding.scoring.backtest import PLAIN, Subject, Trades


def notes_on(subject: Subject, trades: Trades) -> Iterator[str]:
    portfolio, periods = subject.portfolio, trades.periods
    rules = subject.auction(periods["day"].iloc[0]).rules
    lag = f", less {hours:g} hours" if (hours := portfolio.metering_lag_hours) else ""
    yield f"Each bid knew the load to {rules.gate:%H:%M} on its gate's day{lag} ({rules.timezone})."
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
    for reason in as_holds(find_faults(known, portfolio, last.rules)).values():
        yield f"A live bid for {last.day} would be held: {reason}."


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
