"""The operator's pages."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, BackgroundTasks, Depends, Request, Response

from stepbid.adapters.reports.audit import audit_csv
from stepbid.adapters.reports.bid_view import BidView
from stepbid.adapters.web.access import Approver, viewer
from stepbid.adapters.web.board import groups
from stepbid.adapters.web.guards import Form
from stepbid.adapters.web.refusals import status_of
from stepbid.adapters.web.rendering import TheDesk, download, page, redirect, revision_file
from stepbid.bidding.adjusting import Adjustment
from stepbid.bidding.auctions import DAY
from stepbid.bidding.desk import Desk
from stepbid.bidding.dossier import open_dossier
from stepbid.bidding.errors import NotFoundError, StepbidError
from stepbid.bidding.trading import decisions, switch
from stepbid.bidding.trading.audit import audit_trail
from stepbid.bidding.trading.journal import Case, Event, Slot
from stepbid.bidding.trading.overview import entry_for, overview
from stepbid.bidding.trading.rounds import advance_if_possible

router = APIRouter(include_in_schema=False, dependencies=[Depends(viewer)])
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
    duty = decisions.duty_named(desk, portfolio, auction, day)
    case, now, stop = desk.store.case(duty.slot), desk.clock(), desk.store.stop()
    if case.latest:
        return redirect(request, f"/revisions/{case.latest.revision}")
    values = {"entry": entry_for(duty, case, now, stop), "now": now, "stop": stop}
    return page(request, "unbid.html", **values, **_trail(desk, duty.slot, case))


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
        zone_of=partial(_zone, desk),
        stop=desk.store.stop(),
    )


@router.get("/audit.csv")
def audit_file(desk: TheDesk, since: date | None = None, portfolio: str = "") -> Response:
    return download("stepbid-audit.csv", audit_csv(audit_trail(desk, since, portfolio or None)))


@router.post("/revisions/{number}/{action}")
def decide(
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
        "approve": lambda: decisions.approve(*who, form.get("sha256", "")),
        "reject": lambda: decisions.reject(*who, reason),
        "withdraw": lambda: decisions.withdraw(*who, reason),
        "adjust": lambda: decisions.adjust(*who, change(), reason),
        "reopen": lambda: decisions.reopen(*who),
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
    duty = decisions.duty_named(desk, *(form.get(name, "") for name in Slot._fields))
    result = decisions.refit(desk, duty, user.name)
    later.add_task(advance_if_possible, desk, duty.slot)
    return redirect(request, f"/revisions/{result.id}")


@router.post("/stop")
def stop(request: Request, user: Approver, form: Form, desk: TheDesk) -> Response:
    switch.stop_submission(desk, user.name, form.get("reason", ""))
    return redirect(request, "/")


@router.post("/resume")
def resume(request: Request, user: Approver, form: Form, desk: TheDesk) -> Response:
    switch.resume_submission(desk, user.name)
    return redirect(request, "/")


def _board(request: Request, desk: Desk, *, closed: bool) -> Response:
    seen = overview(desk, behind=DAY if closed else timedelta(hours=1))
    values = {"now": seen.now, "stop": seen.stop, "closed": closed, "zone": _zone(desk, None)}
    return page(request, "board.html", groups=groups(seen, closed=closed), **values)


def _revision(
    request: Request,
    desk: Desk,
    number: int,
    period: int | None,
    error: StepbidError | None = None,
    typed: dict[str, str] | None = None,
) -> Response:
    dossier = open_dossier(desk, number)
    view, periods = BidView(dossier.revision, dossier.bid), dossier.bid.auction.periods
    if period is None:  # where a change was made, or else the middle of the day
        change = dossier.previous.largest if dossier.previous else None
        period = (change.period if change else periods[len(periods) // 2]).number
    if not periods[0].number <= period <= periods[-1].number:
        raise NotFoundError(f"revision {number} has no period {period}")

    compared = {"yesterday": dossier.yesterday, "previous": dossier.previous}
    others = {name: each.old for name, each in compared.items() if each}
    # Another day's residual sits on another position, so it has no place on this curve.
    alike = {
        n: each for n, each in others.items() if n == "previous" or not view.auction.is_intraday
    }
    return page(
        request,
        "bid.html",
        status_of(error) if error else 200,
        dossier=dossier,
        view=view,
        chart=view.period(period, alike),
        others=others,
        error=error,
        typed=typed or {},
        stop=dossier.stop,
        **_trail(desk, view.draft.slot, dossier.case),
    )


def _trail(desk: Desk, slot: Slot, case: Case) -> dict[str, Any]:
    trail = _notable([(slot, event) for event in case.events])[:_MOST_EVENTS]
    return {"slot": slot, "trail": trail, "zone_of": partial(_zone, desk)}


def _notable(trail: list[tuple[Slot, Event]]) -> list[tuple[Slot, Event]]:
    return [(slot, event) for slot, event in reversed(trail) if event.kind not in _ROUTINE]


def _zone(desk: Desk, slot: Slot | None) -> ZoneInfo:
    """Of the bid's market, or else of the first portfolio's."""
    duty = desk.schedule.duty(slot) if slot else None
    duty = duty or desk.schedule.for_today(desk.settings.portfolios[0], "day-ahead", desk.clock())
    assert duty
    return duty.auction.rules.zone
