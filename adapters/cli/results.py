"""`stepbid results`: what the bids of delivered days bought against what was used."""

from __future__ import annotations

from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, parse_day
from stepbid.adapters.cli.terminal import complain, say, say_json, say_table, tell

if TYPE_CHECKING:
    from stepbid.adapters.reports.results_view import ResultsView, Table

_MOST_DAYS = 31


def results(
    config: Config = DEFAULT_CONFIG,
    first: Annotated[
        date | None,
        typer.Option(
            "--from", parser=parse_day, metavar="DAY", help="Of delivery.", show_default="the first"
        ),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option(
            "--to", parser=parse_day, metavar="DAY", help="It counts too.", show_default="yesterday"
        ),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="NAME", show_default="all")] = None,
    as_json: Json = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write each period.")] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with plots.")
    ] = None,
) -> None:
    """Show what the bids of delivered days bought against what was used, beside a flat bid."""
    from stepbid.adapters.files.atomic import write_file
    from stepbid.adapters.reports.results import ResultsDocument, results_csv
    from stepbid.adapters.reports.results_view import ResultsView, results_report
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.results import periods_of, read_results, update_results

    if first and last and last < first:
        raise typer.BadParameter(f"{last} is before --from, {first}", param_hint="--to")
    with Wiring(config) as wiring:
        desk = wiring.desk
        errors = update_results(desk, first, last, portfolio)
        found = read_results(desk, first, last, portfolio)
        view = ResultsView(found, partial(periods_of, desk))
        if csv:
            write_file(csv, b"".join(results_csv(periods_of(desk, found.days))))
        if html:
            write_file(html, results_report(view))
    if as_json:
        say_json(ResultsDocument.of(found).model_dump(mode="json"))
    elif view:
        say_results(view, [*view.tables, view.worst])
    else:
        tell("No delivered day in this span has a bid.")
    for name, error in errors.items():
        complain(f'portfolio "{name}": its results are not up to date: {error}')
    raise typer.Exit(1 if errors else 0)


def say_results(view: ResultsView, tables: list[Table]) -> None:
    say(f"Results of {view.title}", "bold")
    for table in (each for each in tables if each.rows):
        most = _MOST_DAYS if table.header[0] == "Day" else len(table.rows)
        rows = [
            (r.label, *r.figures, "; ".join(filter(None, (r.remark, r.trouble))))
            for r in table.rows
        ]
        say(f"\n{table.title}" + f", the last {most}" * (len(rows) > most), "bold")
        say_table((*table.header, ""), rows[:most])
    say(f"\n{view.conclusion}", "bold")
    for note in view.notes:
        say(note)
    for warning in filter(None, (view.shortcomings, *view.warnings)):
        tell(f"warning: {warning}", "yellow")
