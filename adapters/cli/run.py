"""`stepbid run`."""

from __future__ import annotations

from datetime import date, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli import terminal
from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, parse_day, parse_instant

if TYPE_CHECKING:
    from stepbid.bidding.day_ahead import Desk, Outcome
    from stepbid.bidding.revisions import Revision

FIRST_USE = "working (the first run compiles the solver)"


class AuctionName(StrEnum):
    DAY_AHEAD = "day-ahead"


def run(
    config: Config = DEFAULT_CONFIG,
    auction: Annotated[AuctionName, typer.Option(help="The auction.")] = AuctionName.DAY_AHEAD,
    day: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="DAY", help="Of delivery.", show_default="tomorrow"),
    ] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            parser=parse_instant,
            metavar="INSTANT",
            help="Replay with only what was known then. A replay is kept apart from live bids.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit, check, store and export each portfolio's bid for one auction."""
    from stepbid.adapters.wiring import Wiring

    with Wiring(config) as wiring:
        outcomes = bid_and_report(wiring.desk, day, as_of, as_json=as_json)
    raise typer.Exit(1 if any(outcome.error for outcome in outcomes) else 0)


def bid_and_report(
    desk: Desk, day: date | None = None, as_of: datetime | None = None, *, as_json: bool = False
) -> list[Outcome]:
    from stepbid.bidding.day_ahead import run_day_ahead

    with terminal.progress_bar(FIRST_USE) as advance:
        outcomes = list(run_day_ahead(desk, day, as_of, advance))
    if as_json:
        terminal.say_json({"bids": [_as_json(outcome) for outcome in outcomes]})
    elif rows := [_as_row(o.revision, o.is_new) for o in outcomes if o.revision]:
        header = "Portfolio", "Day", "Status", "Revision", "Optimal", "History"
        terminal.say_table(header, rows, words=3)
        terminal.say()
        for path in (path for outcome in outcomes for path in outcome.files):
            terminal.say(str(terminal.shortest(path)))
    for outcome in outcomes:
        _tell_about(outcome)
    return outcomes


def _as_row(revision: Revision, is_new: bool) -> tuple[object, ...]:
    draft = revision.draft
    return (
        draft.portfolio,
        draft.day,
        draft.status,
        revision.id if is_new else f"{revision.id}, unchanged",
        f"{sum(period.optimal for period in draft.periods)} of {len(draft.periods)}",
        f"{draft.history_days:.0f} days, {draft.coverage:.1%}",
    )


def _as_json(outcome: Outcome) -> dict[str, object]:
    revision = outcome.revision
    return {
        "portfolio": outcome.portfolio,
        "revision": revision and revision.id,
        "status": revision.draft.status if revision else "failed",
        "files": [str(path) for path in outcome.files],
        "holds": list(revision.draft.holds.values()) if revision else [],
        "error": outcome.error,
    }


def _tell_about(outcome: Outcome) -> None:
    subject = f'portfolio "{outcome.portfolio}"'
    if outcome.revision is None:
        terminal.complain(f"{subject}: {outcome.error}")
        return
    draft = outcome.revision.draft
    for reason in draft.holds.values():
        terminal.tell(f"{'warning' if draft.replay else 'held'}: {subject}: {reason}", "yellow")
    for note in outcome.notes:
        terminal.tell(f"note: {subject}: {note}", "dim")
