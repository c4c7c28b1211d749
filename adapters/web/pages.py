"""The operator's pages."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from fastapi import APIRouter, BackgroundTasks, Request, Response

from stepbid.adapters.reports.audit import audit_csv
from stepbid.adapters.reports.bid_view import BidView
from stepbid.adapters.web.access import Approver
from stepbid.adapters.web.board import groups
from stepbid.adapters.web.guards import Form
from stepbid.adapters.web.refusals import status_of
from stepbid.adapters.web.rendering import TheDesk, download, page, redirect, revision_file
from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.overview import audit_trail, entry_for, overview
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.review import review_of
from stepbid.bidding.desk.send import advance_if_possible
from stepbid.bidding.errors import NotFoundError, StepbidError
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.orders.events import Event, Events

router = APIRouter()
_MOST_EVENTS = 500
_ROUTINE = ("fitting", "exported", "committed", "asking", "alerted")


@router.get("/")
def board(request: Request, desk: TheDesk) -> Response:
    return _board(request, desk, closed=False)


@router.get("/closed")
def closed(request: Request, desk: TheDesk) -> Response:
    return _board(request, desk, closed=True)


@router.get("/bid")
def bid(request: Request, desk: TheDesk, portfolio: str, auction: str, day: str) -> Response:
    due = decide.due_bid_named(desk, portfolio, auction, day)
    events, now, stop = desk.store.events(due.slot), desk.clock(), desk.store.stop()
    if events.latest:
        return redirect(request, f"/revisions/{events.latest.revision}")
    values = {"entry": entry_for(due, events, now, stop), "now": now, "stop": stop}
    return page(request, "unbid.html", **values, **_trail(desk, due.slot, events))


@router.get("/revisions/{number}")
def revision(request: Request, desk: TheDesk, number: int, period: int | None = None) -> Response:
    return _revision(request, desk, number, period)


@router.get("/revisions/{number}/files/{suffix}")
def file(desk: TheDesk, number: int, suffix: str) -> Response:
    return revision_file(desk, number, suffix)


@router.get("/audit")
def audit(
    request: Request, desk: TheDesk, since: date | None = None, portfolio: str = ""
) -> Response:
    since = since or desk.clock().date() - DAY
    trail = _notable(audit_trail(desk, since, portfolio or None))
    return page(
        request,
        "audit.html",
        trail=trail[:_MOST_EVENTS],
        more=len(trail[_MOST_EVENTS:]),
        since=since,
        portfolio=portfolio,
        portfolios=desk.schedule.portfolios,
        zone_of=desk.zone_of,
        stop=desk.store.stop(),
    )


@router.get("/audit.csv")
def audit_file(desk: TheDesk, since: date | None = None, portfolio: str = "") -> Response:
    return download("stepbid-audit.csv", audit_csv(audit_trail(desk, since, portfolio or None)))


@router.post("/revisions/{number}/{action}")
def act(
    request: Request,
    user: Approver,
    form: Form,
    desk: TheDesk,
    later: BackgroundTasks,
    number: int,
    action: str,
) -> Response:
    def change() -> Adjustment:
        names = "periods", "scale", "cap_mw", "blocks"
        return Adjustment.parse(*(form.get(name, "") for name in names))

    who, reason = (desk, number, user.name), form.get("reason", "")
    actions: dict[str, Callable[[], Any]] = {
        "approve": lambda: decide.approve(*who, form.get("sha256", "")),
        "reject": lambda: decide.reject(*who, reason),
        "withdraw": lambda: decide.withdraw(*who, reason),
        "adjust": lambda: decide.adjust(*who, change(), reason),
        "reopen": lambda: decide.reopen(*who),
    }
    if action not in actions:
        raise NotFoundError("there is no such action")
    try:
        result = actions[action]()
    except StepbidError as error:
        return _revision(request, desk, number, None, error, form)
    later.add_task(advance_if_possible, desk, result.draft.slot)
    return redirect(request, f"/revisions/{result.id}")


@router.post("/refit")
def refit(
    request: Request, user: Approver, form: Form, desk: TheDesk, later: BackgroundTasks
) -> Response:
    due = decide.due_bid_named(desk, *(form.get(name, "") for name in Slot._fields))
    result = decide.refit(desk, due, user.name)
    later.add_task(advance_if_possible, desk, due.slot)
    return redirect(request, f"/revisions/{result.id}")


@router.post("/stop")
def stop(request: Request, user: Approver, form: Form, desk: TheDesk) -> Response:
    decide.stop_submission(desk, user.name, form.get("reason", ""))
    return redirect(request, "/")


@router.post("/resume")
def resume(request: Request, user: Approver, form: Form, desk: TheDesk) -> Response:
    decide.resume_submission(desk, user.name)
    return redirect(request, "/")


def _board(request: Request, desk: Desk, *, closed: bool) -> Response:
    seen = overview(desk, behind=DAY if closed else timedelta(hours=1))
    values = {"now": seen.now, "stop": seen.stop, "closed": closed, "zone": desk.zone_of(None)}
    return page(request, "board.html", groups=groups(seen, closed=closed), **values)


def _revision(
    request: Request,
    desk: Desk,
    number: int,
    period: int | None,
    error: StepbidError | None = None,
    typed: dict[str, str] | None = None,
) -> Response:
    review = review_of(desk, number)
    view, periods = BidView(review.revision, review.bid), review.bid.auction.periods
    if period is None:  # where a change was made, or else the middle of the day
        change = review.previous.largest if review.previous else None
        period = (change.period if change else periods[len(periods) // 2]).number
    if not periods[0].number <= period <= periods[-1].number:
        raise NotFoundError(f"revision {number} has no period {period}")

    compared = {"yesterday": review.yesterday, "previous": review.previous}
    others = {name: each.old for name, each in compared.items() if each}
    # Another day's residual sits on another position, so it has no place on this curve.
    alike = {
        n: each for n, each in others.items() if n == "previous" or not view.auction.is_intraday
    }
    return page(
        request,
        "bid.html",
        status_of(error) if error else 200,
        review=review,
        view=view,
        chart=view.period(period, alike),
        others=others,
        error=error,
        typed=typed or {},
        stop=review.stop,
        **_trail(desk, view.draft.slot, review.events),
    )


def _trail(desk: Desk, slot: Slot, events: Events) -> dict[str, Any]:
    trail = _notable([(slot, event) for event in events])[:_MOST_EVENTS]
    return {"slot": slot, "trail": trail, "zone_of": desk.zone_of}


def _notable(trail: list[tuple[Slot, Event]]) -> list[tuple[Slot, Event]]:
    return [(slot, event) for slot, event in reversed(trail) if event.kind not in _ROUTINE]
