"""`stepbid outages`: tell stepbid that a portfolio can take only so much for a while."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, operator
from stepbid.adapters.cli.terminal import complain, say, say_json, say_table

if TYPE_CHECKING:
    from stepbid.bidding.desk.ports import Desk
    from stepbid.bidding.orders.outages import PlannedOutage

app = typer.Typer(no_args_is_help=True, help="Cap what a portfolio holds, for a span of time.")
Reason = Annotated[str, typer.Option(help="For the audit trail.")]


@app.command()
def add(
    portfolio: str,
    start: Annotated[
        str, typer.Option(metavar="TIME", help='The market\'s, such as "2026-12-24 06:00".')
    ],
    end: Annotated[str, typer.Option(metavar="TIME", help="When it is back.")],
    cap: Annotated[str, typer.Option(metavar="MW", help="The most that it can take meanwhile.")],
    reason: Reason,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Enter an outage. Each open bid that is over its cap gets a new revision."""
    from stepbid.bidding.desk.outages import enter_outage

    _change(config, lambda desk: enter_outage(desk, portfolio, operator(), start, end, cap, reason))


@app.command()
def cancel(number: int, reason: Reason, config: Config = DEFAULT_CONFIG) -> None:
    """Take an outage back. One that is under way ends now."""
    from stepbid.bidding.desk.outages import cancel_outage

    _change(config, lambda desk: cancel_outage(desk, number, operator(), reason))


@app.command("list")
def list_outages(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """The outages that operators have entered."""
    from stepbid.adapters.reports.documents import OutageDocument
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.outages import planned_outages

    with Wiring(config, store_only=True) as wiring:
        outages, now = planned_outages(wiring.desk), wiring.desk.clock()
    if as_json:
        say_json(
            {"outages": [OutageDocument.of(each, now).model_dump(mode="json") for each in outages]}
        )
    else:
        _say_outages(wiring.desk, outages)


def _change(config: Path, change: Callable[[Desk], PlannedOutage]) -> None:
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.outages import follow_caps
    from stepbid.bidding.desk.overview import entry_for
    from stepbid.bidding.desk.send import advance

    is_stuck = False
    with Wiring(config) as wiring:
        desk = wiring.desk
        _say_outages(desk, [outage := change(desk)])
        for due in follow_caps(desk, outage.portfolio):
            advance(desk, due)
            entry = entry_for(due, desk.store.events(due.slot), desk.clock(), desk.store.stop())
            number, detail = (
                entry.shown and entry.shown.revision,
                entry.detail and f": {entry.detail}",
            )
            say(f"\n{due.slot}: revision {number} is {entry.state}{detail}")
            is_stuck |= entry.state in ("sending", "refused", "conflict")
    if is_stuck:
        complain("the outage is recorded, but a new bid has not got through; see `stepbid status`")
        raise typer.Exit(1)


def _say_outages(desk: Desk, outages: list[PlannedOutage]) -> None:
    from stepbid.bidding.orders.outages import local_time

    rows = (
        (
            each.number,
            each.portfolio,
            *(local_time(at, desk.zone_of(each.portfolio)) for at in (each.start, each.end)),
            f"{each.cap_mw:g} MW",
            each.state(desk.clock()),
            f"{each.entered_by}: {each.reason}",
        )
        for each in outages
    )
    header = "Outage", "Portfolio", "Start", "End", "At most", "State", "Who and why"
    say_table(header, rows, words=len(header))
