"""`stepbid run`: make and send one auction's bids, and report on them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stepbid.adapters.cli import terminal
from stepbid.adapters.cli.options import (
    DEFAULT_CONFIG,
    AuctionName,
    Config,
    DeliveryDay,
    Json,
    parse_instant,
)

if TYPE_CHECKING:
    from stepbid.bidding.desk.bid import Outcome
    from stepbid.bidding.desk.ports import Desk
    from stepbid.bidding.orders.schedule import DueBid

_NOT_THROUGH = ("sending", "refused", "conflict", "missed")


def run(
    config: Config = DEFAULT_CONFIG,
    auction: AuctionName = "day-ahead",
    day: DeliveryDay = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            parser=parse_instant,
            metavar="INSTANT",
            help="Replay with only what was known then. A replay is kept apart, and never sent.",
        ),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Keep trying a send that fails, until the gate.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Fit, check, store and export each portfolio's bid, and send it if a transport is set."""
    from stepbid.adapters.wiring import Wiring

    with Wiring(config) as wiring:
        bids = bid_and_report(wiring.desk, auction, day, as_of, wait=wait, as_json=as_json)
    raise typer.Exit(1 if any(bid["error"] for bid in bids) else 0)


@dataclass
class _Report:
    """Only a summary of each revision is kept, since there may be thousands."""

    due: DueBid
    bid: dict[str, Any]
    figures: tuple[object, ...] = ()
    notes: tuple[str, ...] = ()
    is_live: bool = False
    """Whether it is the auction's bid, and so may be sent."""

    @classmethod
    def of(cls, outcome: Outcome) -> _Report:
        revision = outcome.revision
        bid = {
            "portfolio": outcome.due.portfolio.name,
            "revision": revision and revision.id,
            "status": revision.draft.status if revision else "failed",
            "files": [str(path) for path in outcome.files],
            "holds": list(revision.draft.holds.values()) if revision else [],
            "answer": None,
            "error": outcome.error,
        }
        if revision is None:
            return cls(outcome.due, bid)
        draft = revision.draft
        figures = (
            revision.id if outcome.is_new else f"{revision.id}, unchanged",
            draft.fit_in_words,
            f"{draft.history_days:.0f} days, {draft.coverage:.1%}",
        )
        is_live = not draft.replay and "late" not in draft.holds
        return cls(outcome.due, bid, figures, tuple(outcome.notes), is_live)

    def send(self, desk: Desk) -> None:
        from stepbid.bidding.desk.send import dispatch
        from stepbid.bidding.errors import StoreError
        from stepbid.bidding.orders.status import bid_status, reasons_to_wait

        try:
            dispatch(desk, self.due)
            events = desk.store.events(self.due.slot)
            state, detail = bid_status(self.due, events, desk.clock(), desk.store.stop())
        except StoreError as error:
            state, detail = "sending", str(error)
        self.bid |= {"status": state, "answer": None, "error": None}
        if state == "held":
            self.bid["holds"] = reasons_to_wait(self.due, events)
        elif state in _NOT_THROUGH:
            self.bid["error"] = f"{state}: {detail or 'another process is at it'}"
        else:
            self.bid["answer"] = detail or None

    def messages(self) -> Iterator[tuple[str, str | None]]:
        """Each with its style."""
        bid = self.bid
        subject = f'portfolio "{bid["portfolio"]}"'
        for reason in bid["holds"]:
            yield (
                f"{'held' if bid['status'] == 'held' else 'warning'}: {subject}: {reason}",
                "yellow",
            )
        for note in self.notes:
            yield f"note: {subject}: {note}", "dim"
        if bid["answer"]:
            yield f"{bid['status']}: {subject}: {bid['answer']}", None
        if bid["error"]:
            yield f"error: {subject}: {bid['error']}", "red"


def bid_and_report(
    desk: Desk,
    auction: str = "day-ahead",
    day: date | None = None,
    as_of: datetime | None = None,
    *,
    wait: bool = False,
    as_json: bool = False,
) -> list[dict[str, Any]]:
    from stepbid.bidding.desk.bid import run_auction
    from stepbid.bidding.desk.reconcile import Reconciler
    from stepbid.bidding.errors import StoreError

    if as_of is None:  # so that a bid is not reported as accepted once its order has gone
        with suppress(StoreError):  # each bid will name it
            Reconciler(desk).look()

    def send(outcome: Outcome) -> _Report:
        if (report := _Report.of(outcome)).is_live:
            report.send(desk)
        return report

    reports = []
    with terminal.progress_bar("bidding (the first run also compiles the solver)") as advance:
        for report in run_auction(desk, auction, day, as_of, send):
            reports.append(report)
            advance(len(desk.settings.portfolios))
        while wait and (unsent := [each for each in reports if _is_under_way(each, desk)]):
            sleep(0.5)
            for report in unsent:
                report.send(desk)

    bids = [report.bid for report in reports]
    if as_json:
        terminal.say_json({"bids": bids})
    elif made := [report for report in reports if report.figures]:
        header = "Portfolio", "Day", "Status", "Revision", "Fit", "History"
        rows = ((r.bid["portfolio"], r.due.auction.day, r.bid["status"], *r.figures) for r in made)
        terminal.say_table(header, rows, words=3)
        terminal.say()
        for path in (path for bid in bids for path in bid["files"]):
            terminal.say(str(terminal.shortest(Path(path))))
    for message in (message for report in reports for message in report.messages()):
        terminal.tell(*message)
    return bids


def _is_under_way(report: _Report, desk: Desk) -> bool:
    return report.bid["status"] in ("sending", "pending") and desk.clock() < report.due.gate
