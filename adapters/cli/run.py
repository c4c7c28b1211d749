"""`stepbid run`."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stepbid.adapters.cli import terminal
from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, parse_day, parse_instant

if TYPE_CHECKING:
    from stepbid.bidding.day_ahead import Desk, Outcome
    from stepbid.bidding.revisions import Revision


def run(
    config: Config = DEFAULT_CONFIG,
    auction: Annotated[Literal["day-ahead"], typer.Option(help="The auction.")] = "day-ahead",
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
        bids = bid_and_report(wiring.desk, day, as_of, as_json=as_json)
    raise typer.Exit(1 if any(bid["error"] for bid in bids) else 0)


def bid_and_report(
    desk: Desk, day: date | None = None, as_of: datetime | None = None, *, as_json: bool = False
) -> list[dict[str, Any]]:
    from stepbid.bidding.day_ahead import run_day_ahead

    # Only a summary of each revision is kept, since there may be thousands.
    bids, rows = [], []
    messages: list[tuple[str, str]] = []
    with terminal.progress_bar("bidding (the first run also compiles the solver)") as advance:
        for outcome in run_day_ahead(desk, day, as_of):
            bids.append(_as_json(outcome))
            messages.extend(_messages(outcome))
            if outcome.revision:
                rows.append(_as_row(outcome.revision, outcome.is_new))
            advance(len(desk.settings.portfolios))
    if as_json:
        terminal.say_json({"bids": bids})
    elif rows:
        header = "Portfolio", "Day", "Status", "Revision", "Optimal", "History"
        terminal.say_table(header, rows, words=3)
        terminal.say()
        for path in (path for bid in bids for path in bid["files"]):
            terminal.say(str(terminal.shortest(Path(path))))
    for message in messages:
        terminal.tell(*message)
    return bids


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


def _as_json(outcome: Outcome) -> dict[str, Any]:
    revision = outcome.revision
    return {
        "portfolio": outcome.portfolio,
        "revision": revision and revision.id,
        "status": revision.draft.status if revision else "failed",
        "files": [str(path) for path in outcome.files],
        "holds": list(revision.draft.holds.values()) if revision else [],
        "error": outcome.error,
    }


def _messages(outcome: Outcome) -> Iterator[tuple[str, str]]:
    """Each with its style."""
    subject = f'portfolio "{outcome.portfolio}"'
    if outcome.revision is None:
        yield f"error: {subject}: {outcome.error}", "red"
        return
    draft = outcome.revision.draft
    for reason in draft.holds.values():
        yield f"{'warning' if draft.replay else 'held'}: {subject}: {reason}", "yellow"
    for note in outcome.notes:
        yield f"note: {subject}: {note}", "dim"
