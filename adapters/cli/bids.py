"""`stepbid bids`: the review page's work, from the terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.options import (
    DEFAULT_CONFIG,
    AuctionName,
    Config,
    DeliveryDay,
    Json,
    operator,
    parse_day,
)
from stepbid.adapters.cli.terminal import complain, say, say_json, say_table

if TYPE_CHECKING:
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.bids.revisions import Revision
    from stepbid.bidding.desk.ports import Desk

app = typer.Typer(no_args_is_help=True, help="Review bids, and decide on them.")
Number = Annotated[int, typer.Argument(metavar="REVISION", help="As `bids list` shows it.")]
Reason = Annotated[str, typer.Option(help="For the audit trail.")]


@app.command("list")
def list_bids(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """The bids from a day ago on, with what needs a decision first."""
    from stepbid.adapters.cli.listings import say_board
    from stepbid.bidding.desk.overview import overview

    with _wiring(config) as wiring:
        seen = overview(wiring.desk)
    seen.entries.sort(key=lambda entry: (not entry.needs_decision, entry.due.gate <= seen.now))
    say_board(seen, as_json=as_json)


@app.command()
def show(
    number: Number,
    period: Annotated[int | None, typer.Option(help="List this period's blocks.")] = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """A revision, read back from its file."""
    from stepbid.adapters.cli.listings import say_review
    from stepbid.adapters.reports.documents import RevisionDocument
    from stepbid.bidding.desk.review import review_of

    with _wiring(config) as wiring:
        review = review_of(wiring.desk, number)
    if as_json:
        say_json(RevisionDocument.of(review).model_dump(mode="json"))
    else:
        say_review(review, period)


@app.command()
def diff(
    number: Number,
    against: Annotated[
        int | None,
        typer.Argument(help="By default the previous revision, or else yesterday's bid."),
    ] = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """The blocks that a revision adds (+) and drops (-)."""
    from stepbid.adapters.cli.listings import say_difference
    from stepbid.adapters.reports.documents import Difference
    from stepbid.bidding.desk.review import difference

    with _wiring(config) as wiring:
        comparison = difference(wiring.desk, number, against)
    if as_json:
        say_json(Difference.of(comparison).model_dump(mode="json"))
    else:
        say_difference(comparison)


@app.command()
def approve(
    number: Number,
    sha256: Annotated[
        str | None, typer.Option(help="Refuse unless the bid's file has this hash.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Approve a revision's bytes, and send them if there is a transport."""
    from stepbid.bidding.desk import decide

    def decision(desk: Desk) -> Revision:
        own = desk.store.load(number).draft.sha256
        return decide.approve(desk, number, operator(), own if sha256 is None else sha256)

    _decide(config, decision)


@app.command()
def reject(number: Number, reason: Reason, config: Config = DEFAULT_CONFIG) -> None:
    """Stop a revision that has not been sent. No fallback takes its place."""
    from stepbid.bidding.desk import decide

    _decide(config, lambda desk: decide.reject(desk, number, operator(), reason))


@app.command()
def withdraw(number: Number, reason: Reason, config: Config = DEFAULT_CONFIG) -> None:
    """Take back what was sent for an auction. Name its latest revision."""
    from stepbid.bidding.desk import decide

    _decide(config, lambda desk: decide.withdraw(desk, number, operator(), reason))


@app.command()
def adjust(
    number: Number,
    periods: Annotated[str, typer.Option(help="Such as 1-8,20.", show_default="all")] = "",
    scale: Annotated[str, typer.Option(metavar="FACTOR", help="Multiply the MW.")] = "",
    cap: Annotated[str, typer.Option(metavar="MW", help="The most on either side.")] = "",
    blocks: Annotated[
        str, typer.Option(help='Such as "buy 10 at 4000; buy 5 at 80", or none.')
    ] = "",
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Make a changed revision, which is checked and then needs approval."""
    from stepbid.bidding.bids.adjusting import Adjustment
    from stepbid.bidding.desk import decide
    from stepbid.bidding.errors import InvalidRequestError

    try:
        change = Adjustment.parse(periods, scale, cap, blocks)
    except InvalidRequestError as error:
        raise typer.BadParameter(str(error)) from None
    _decide(config, lambda desk: decide.adjust(desk, number, operator(), change, reason))


@app.command()
def reopen(number: Number, config: Config = DEFAULT_CONFIG) -> None:
    """Copy a rejected, refused or withdrawn revision, so that it can be approved."""
    from stepbid.bidding.desk import decide

    _decide(config, lambda desk: decide.reopen(desk, number, operator()))


@app.command()
def refit(
    portfolio: str,
    auction: AuctionName = "day-ahead",
    day: DeliveryDay = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Fit one portfolio again on the newest data. This replaces an adjusted revision."""
    from stepbid.bidding.desk import decide

    def decision(desk: Desk) -> Revision:
        due = decide.due_bid_named(desk, portfolio, auction, str(day) if day else None)
        return decide.refit(desk, due, operator())

    _decide(config, decision)


@app.command()
def log(
    since: Annotated[
        date | None,
        typer.Option(
            parser=parse_day, metavar="DAY", help="Of delivery.", show_default="yesterday"
        ),
    ] = None,
    portfolio: Annotated[str | None, typer.Option()] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print it as CSV.")] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """The audit trail."""
    from stepbid.adapters.reports.audit import audit_csv
    from stepbid.bidding.desk.overview import audit_trail

    with _wiring(config) as wiring:
        trail = audit_trail(wiring.desk, since, portfolio)
    if as_csv:
        sys.stdout.buffer.write(audit_csv(trail))
        return
    rows = (
        (
            f"{event.at:%Y-%m-%d %H:%M:%S}",
            " ".join(map(str, slot.parts.values())) or "all",
            event.actor or "stepbid",
            event.kind,
            event.revision or "",
            event.text,
        )
        for slot, event in trail
    )
    say_table(("UTC", "Bid", "Who", "What", "Revision", "Detail"), rows, words=6)


def _wiring(config: Path) -> Wiring:
    from stepbid.adapters.wiring import Wiring

    return Wiring(config)


def _decide(config: Path, decision: Callable[[Desk], Revision]) -> None:
    from stepbid.bidding.desk.review import review_of
    from stepbid.bidding.desk.send import advance_if_possible

    with _wiring(config) as wiring:
        revision = decision(wiring.desk)
        advance_if_possible(wiring.desk, revision.draft.slot)
        entry = review_of(wiring.desk, revision.id).entry
    assert entry
    say(f"revision {revision.id}: {entry.state}{': ' if entry.detail else ''}{entry.detail}")
    if entry.state in ("sending", "withdrawing", "refused", "conflict"):
        complain("the decision is recorded, but it has not got through; see `stepbid status`")
        raise typer.Exit(1)
