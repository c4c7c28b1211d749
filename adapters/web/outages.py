"""Outages: their page and their routes in the API."""

from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Request, Response
from pydantic import Field

from stepbid.adapters.reports.documents import OutageDocument
from stepbid.adapters.web.access import Approver
from stepbid.adapters.web.api import Body, Reason
from stepbid.adapters.web.guards import Form
from stepbid.adapters.web.refusals import status_of
from stepbid.adapters.web.rendering import TheDesk, page, redirect
from stepbid.bidding.desk.outages import cancel_outage, enter_outage, follow_caps, planned_outages
from stepbid.bidding.desk.overview import overview
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.send import advance_if_possible
from stepbid.bidding.errors import StepbidError
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.orders.outages import PlannedOutage

api, pages = APIRouter(), APIRouter()
_BEHIND = timedelta(days=30)


class NewOutage(Body):
    portfolio: str
    start: str = Field(
        description="In the market's time, unless it has an offset.", examples=["2026-12-24T06:00"]
    )
    end: str = Field(examples=["2026-12-24T17:00Z"])
    cap_mw: Annotated[Decimal, Field(max_digits=18, decimal_places=9)] = Field(
        description="The most that the portfolio can take."
    )
    reason: str


@api.get("/outages")
def outages(desk: TheDesk) -> list[OutageDocument]:
    """All that operators have entered, by their start."""
    return [OutageDocument.of(each, desk.clock()) for each in planned_outages(desk)]


@api.post("/outages", status_code=201)
def add_outage(
    user: Approver, desk: TheDesk, later: BackgroundTasks, body: NewOutage
) -> OutageDocument:
    """Each open bid that is over its cap gets a new revision."""
    typed = body.start, body.end, f"{body.cap_mw:f}", body.reason
    outage = enter_outage(desk, body.portfolio, user.name, *typed)
    return OutageDocument.of(_followed(desk, later, outage), desk.clock())


@api.post("/outages/{number}/cancel")
def cancel(
    user: Approver, desk: TheDesk, later: BackgroundTasks, number: int, body: Reason
) -> OutageDocument:
    """One that is under way ends now."""
    outage = cancel_outage(desk, number, user.name, body.reason)
    return OutageDocument.of(_followed(desk, later, outage), desk.clock())


@pages.get("/outages")
def outages_page(request: Request, desk: TheDesk) -> Response:
    return _page(request, desk)


@pages.post("/outages")
def add_by_form(
    request: Request, user: Approver, form: Form, desk: TheDesk, later: BackgroundTasks
) -> Response:
    name, *typed = (form.get(each, "") for each in NewOutage.model_fields)
    return _act(request, desk, later, lambda: enter_outage(desk, name, user.name, *typed), form)


@pages.post("/outages/{number}/cancel")
def cancel_by_form(
    request: Request, user: Approver, form: Form, desk: TheDesk, later: BackgroundTasks, number: int
) -> Response:
    reason = form.get("reason", "")
    return _act(request, desk, later, lambda: cancel_outage(desk, number, user.name, reason), {})


def _act(
    request: Request,
    desk: Desk,
    later: BackgroundTasks,
    action: Callable[[], PlannedOutage],
    typed: dict[str, str],
) -> Response:
    try:
        outage = action()
    except StepbidError as error:
        return _page(request, desk, error, typed)
    _followed(desk, later, outage)
    return redirect(request, "/outages")


def _followed(desk: Desk, later: BackgroundTasks, outage: PlannedOutage) -> PlannedOutage:
    for due in follow_caps(desk, outage.portfolio):
        later.add_task(advance_if_possible, desk, due.slot)
    return outage


def _page(
    request: Request,
    desk: Desk,
    error: StepbidError | None = None,
    typed: dict[str, str] | None = None,
) -> Response:
    seen = overview(desk, behind=timedelta())
    return page(
        request,
        "outages.html",
        status_of(error) if error else 200,
        outages=planned_outages(desk, _BEHIND),
        waiting=[
            e for e in seen.entries if e.needs_decision and e.events.caps.event and e.events.latest
        ],
        behind=_BEHIND,
        portfolios=desk.schedule.portfolios,
        zone_of=desk.zone_of,
        now=seen.now,
        tomorrow=seen.now.date() + DAY,
        error=error,
        typed=typed or {},
        stop=seen.stop,
    )
