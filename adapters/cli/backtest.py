"""`stepbid backtest`: show what each model would have saved on past days."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer
from typer import Option

from stepbid.adapters.cli import file_options as of_file
from stepbid.adapters.cli import terminal
from stepbid.adapters.cli.options import Json, parse_day, parse_steps

if TYPE_CHECKING:
    from stepbid.adapters.reports.backtest import Report
    from stepbid.bidding.scoring.backtest import Subject
    from stepbid.config.settings import Compute

Model = Literal["auto", "boosted", "similar", "pooled", "flat", "last-week"]


def backtest(
    first: Annotated[
        date, Option("--from", parser=parse_day, metavar="DAY", help="The first delivery day.")
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Of times, prices and loads.")
    ] = None,
    last: Annotated[
        date | None, Option("--to", parser=parse_day, metavar="DAY", help="The last one.")
    ] = None,
    config: Annotated[
        Path | None, Option("--config", "-c", metavar="FILE", help="Test a portfolio, not a file.")
    ] = None,
    portfolio: Annotated[
        str | None, Option(metavar="NAME", help="Which, if there are several.")
    ] = None,
    timezone: of_file.Timezone = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="Bid the file on this market's grid.")
    ] = None,
    time: of_file.Time = None,
    price: of_file.PriceColumn = None,
    load: of_file.LoadColumn = None,
    feature: Annotated[
        list[str] | None, Option(metavar="COL", help="A forecast known at the gate; repeatable.")
    ] = None,
    where: of_file.Where = None,
    stamps: of_file.Stamps = None,
    date_order: of_file.DateOrder = None,
    interval_minutes: of_file.IntervalMinutes = None,
    decimal: of_file.DecimalMark = None,
    encoding: of_file.Encoding = None,
    sheet: of_file.Sheet = None,
    auction: Annotated[
        Literal["day-ahead", "ida1", "ida2", "ida3"],
        Option(help="An intraday auction refits the day-ahead bid."),
    ] = "day-ahead",
    follows: Annotated[
        Literal["intraday", "day-ahead"] | None, Option(help="The price that the load reacts to.")
    ] = None,
    min_trade: Annotated[
        float | None, Option(metavar="MW", help="The smallest intraday change to trade.")
    ] = None,
    model: Annotated[Model | None, Option(help="Only this model and the flat bids.")] = None,
    steps: Annotated[str | None, Option(metavar="K|auto", help="The most steps.")] = None,
    quantile: Annotated[str | None, Option(metavar="Q|auto|mean", help="What to bid.")] = None,
    short_cost: Annotated[float | None, Option(help="Of each MWh bought too little.")] = None,
    long_cost: Annotated[float | None, Option(help="Of each MWh bought too much.")] = None,
    metering_lag: Annotated[
        float | None, Option(metavar="HOURS", help="By which load is late at the gate.")
    ] = None,
    min_load: Annotated[float | None, Option(metavar="MW", help="The lowest level to bid.")] = None,
    holidays: Annotated[str | None, Option(metavar="CODE", help="Like DE, DE-BY or none.")] = None,
    workers: Annotated[int | None, Option(min=1, max=256, help="Processes to use.")] = None,
    dask_scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this cluster.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write every period.")] = None,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a report with plots.")] = None,
    as_json: Json = False,
) -> None:
    """See what each model would have saved, bidding day by day on your own history."""
    hints = of_file.hints(locals())
    if (file is None) == (config is None):
        raise typer.BadParameter("give a FILE or --config, and not both")
    if last and last < first:
        raise typer.BadParameter("is before --from", param_hint="--to")
    if config and any((market, price, load, feature, *vars(hints).values())):
        raise typer.BadParameter("with --config, the zone, market and columns come from there")
    if file and portfolio:
        raise typer.BadParameter("goes with --config, not with a file", param_hint="--portfolio")
    taken = {(file or config or Path()).resolve()}
    for target in filter(None, (out, html)):
        if not target.parent.is_dir() or target.is_dir() or target.resolve() in taken:
            raise typer.BadParameter(f"{target} is a folder, has none, or is named twice")
        taken.add(target.resolve())
    changes = _checked(
        model=model,
        max_steps=steps and parse_steps(steps),
        quantile=quantile if quantile in (None, "auto", "mean") else _number(str(quantile)),
        short_cost=short_cost,
        long_cost=long_cost,
        metering_lag_hours=metering_lag,
        min_load_mw=min_load,
        holidays=holidays,
        follows=follows,
        min_trade_mw=min_trade,
    )
    intraday = None if auction == "day-ahead" else auction
    if not intraday and (follows or min_trade is not None):
        raise typer.BadParameter("--follows and --min-trade go with an intraday --auction")

    from stepbid.adapters.cli import subjects
    from stepbid.adapters.reader.series import read_series
    from stepbid.adapters.wiring import Wiring
    from stepbid.config.settings import Compute

    if file:
        if timezone is None:
            raise typer.BadParameter(
                "a file needs one, like Europe/Berlin", param_hint="--timezone"
            )
        archive, understood = read_series(file, price, load, feature or (), hints)
        for note in understood:
            terminal.tell(f"read: {note}", "dim")
        subject = subjects.subject_of_file(archive, timezone, market, changes, intraday)
        compute = Compute()
    elif config:
        with Wiring(config) as wiring:
            subject = subjects.subject_of_portfolio(
                wiring, portfolio, first, last, changes, intraday
            )
            compute = wiring.desk.settings.compute
    given = {"workers": workers, "dask_scheduler": dask_scheduler}
    compute = compute.model_copy(update={key: value for key, value in given.items() if value})

    title = file.name if file else subject.portfolio.name
    report = _run(title, subject, [model] if model else list(get_args(Model)), first, last, compute)
    _show(report, as_json)
    _write(report, out, html)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(
            "must be a number, auto or mean", param_hint="--quantile"
        ) from None


def _checked(**options: object) -> dict[str, Any]:
    from pydantic import ValidationError

    from stepbid.config.mistakes import describe
    from stepbid.config.portfolio import Strategy

    given = {key: value for key, value in options.items() if value is not None}
    try:
        Strategy.model_validate(given)
    except ValidationError as error:
        raise typer.BadParameter(describe(error, Strategy)) from None
    return given


def _run(
    title: str,
    subject: Subject,
    models: list[str],
    first: date,
    last: date | None,
    compute: Compute,
) -> Report:
    from stepbid.adapters.reports.backtest import Report
    from stepbid.adapters.reports.backtest_notes import notes_on
    from stepbid.adapters.workers import WorkerPool
    from stepbid.bidding.desk.backtest import backtest
    from stepbid.bidding.scoring.backtest import BASELINES, PLAIN, YARDSTICKS
    from stepbid.bidding.scoring.scores import score, score_refit

    portfolio = subject.portfolio
    has_quantile = portfolio.quantile != "mean" and (portfolio.quantile or portfolio.short_cost)
    models = list(dict.fromkeys((*models, *BASELINES, *([PLAIN] if has_quantile else []))))
    with terminal.progress_bar("bidding day by day") as advance:
        trades = backtest(subject, models, first, last, WorkerPool(compute), advance)
    zone, notes = subject.auction(first).rules.timezone, list(notes_on(subject, trades))
    scores = score(trades.periods, models)
    refitted = [model for model in models if subject.intraday and model not in YARDSTICKS]
    refits = [score_refit(trades.periods, model) for model in refitted]
    auction = subject.intraday or "day-ahead"
    return Report(title, portfolio.model, auction, trades.periods, scores, refits, zone, notes)


def _show(report: Report, as_json: bool) -> None:
    if as_json:
        terminal.say_json(report.as_json())
    else:
        terminal.say(f"{report.title}: {report.span}\n")
        for header, rows in report.tables():
            terminal.say_table(header, rows)
            terminal.say()
        terminal.say(report.conclusion(), "bold")
    for note in report.notes:
        terminal.tell(f"note: {note}", "dim")


def _write(report: Report, out: Path | None, html: Path | None) -> None:
    from stepbid.adapters.files.atomic import write_file

    def page() -> bytes:
        from stepbid.adapters.reports.backtest_page import backtest_page

        return backtest_page(report)

    for path, content in (out, report.as_csv), (html, page):
        if path:
            write_file(path, content())
            terminal.tell(f"Wrote {path}")
