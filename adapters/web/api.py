"""The JSON API. Its description is served at /api/openapi.json."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, Response
from pydantic import BaseModel, ConfigDict, Field

from stepbid.adapters.reports.documents import AuditEvent, Board, Difference, RevisionDocument
from stepbid.adapters.web.access import Approver
from stepbid.adapters.web.rendering import TheDesk, revision_file
from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.overview import audit_trail, overview
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.review import difference, review_of
from stepbid.bidding.desk.send import advance_if_possible


class Refusal(BaseModel):
    detail: str


_REFUSALS = {
    401: "No valid token",
    403: "A viewer cannot change anything",
    404: "No such revision, bid, portfolio or outage",
    409: "The gate has closed, or the bid has moved on",
    422: "The request is malformed, or its result would break a rule",
}
REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": text} for status, text in _REFUSALS.items()
}
router = APIRouter()


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


Amount = Annotated[Decimal, Field(ge=0, max_digits=18, decimal_places=9)]


class Approval(Body):
    sha256: str = Field(description="Of the file that you reviewed.")


class Reason(Body):
    reason: str


class Change(Body):
    """Exactly one of `scale`, `cap_mw` and `blocks`."""

    periods: str = Field(default="", description="All, if empty.", examples=["1-8, 20"])
    scale: Amount | None = None
    cap_mw: Amount | None = None
    blocks: str = Field(default="", examples=["buy 10 at 4000; buy 5 at 80", "none"])
    reason: str = ""


class WhichBid(Body):
    portfolio: str
    auction: str = "day-ahead"
    day: date


@router.get("/bids")
def list_bids(desk: TheDesk) -> Board:
    """Every bid with a gate within a day of now, and any begun for a later one."""
    return Board.of(overview(desk))


@router.get("/revisions/{number}")
def show(desk: TheDesk, number: int) -> RevisionDocument:
    return RevisionDocument.of(review_of(desk, number))


@router.get("/revisions/{number}/diff")
def diff(desk: TheDesk, number: int, against: int | None = None) -> Difference:
    """By default against the previous revision, or else yesterday's bid."""
    return Difference.of(difference(desk, number, against))


@router.get("/revisions/{number}/files/{suffix}", response_class=Response)
def download(desk: TheDesk, number: int, suffix: str) -> Response:
    """One of the revision's files, or `report.html`."""
    return revision_file(desk, number, suffix)


@router.get("/audit")
def audit(
    desk: TheDesk, since: date | None = None, portfolio: str | None = None
) -> list[AuditEvent]:
    """`since` is a day of delivery, by default yesterday."""
    return [AuditEvent.of(*each) for each in audit_trail(desk, since, portfolio)]


@router.post("/revisions/{number}/approve")
def approve(
    user: Approver, desk: TheDesk, later: BackgroundTasks, number: int, body: Approval
) -> RevisionDocument:
    return _then(desk, later, decide.approve(desk, number, user.name, body.sha256))


@router.post("/revisions/{number}/reject")
def reject(
    user: Approver, desk: TheDesk, later: BackgroundTasks, number: int, body: Reason
) -> RevisionDocument:
    return _then(desk, later, decide.reject(desk, number, user.name, body.reason))


@router.post("/revisions/{number}/withdraw")
def withdraw(
    user: Approver, desk: TheDesk, later: BackgroundTasks, number: int, body: Reason
) -> RevisionDocument:
    """Take back what was sent for this auction. Name its latest revision."""
    return _then(desk, later, decide.withdraw(desk, number, user.name, body.reason))


@router.post("/revisions/{number}/adjust")
def adjust(
    user: Approver, desk: TheDesk, later: BackgroundTasks, number: int, body: Change
) -> RevisionDocument:
    """Answers with the new revision, which needs approval."""
    scale, cap_mw = ("" if each is None else f"{each:f}" for each in (body.scale, body.cap_mw))
    change = Adjustment.parse(body.periods, scale, cap_mw, body.blocks)
    return _then(desk, later, decide.adjust(desk, number, user.name, change, body.reason))


@router.post("/revisions/{number}/reopen")
def reopen(user: Approver, desk: TheDesk, later: BackgroundTasks, number: int) -> RevisionDocument:
    """Copy a rejected, refused or withdrawn revision, so that it can be approved."""
    return _then(desk, later, decide.reopen(desk, number, user.name))


@router.post("/refit")
def refit(
    user: Approver, desk: TheDesk, later: BackgroundTasks, body: WhichBid
) -> RevisionDocument:
    due = decide.due_bid_named(desk, body.portfolio, body.auction, str(body.day))
    return _then(desk, later, decide.refit(desk, due, user.name))


@router.post("/stop", status_code=204)
def stop(user: Approver, desk: TheDesk, body: Reason) -> None:
    """Stop all submission."""
    decide.stop_submission(desk, user.name, body.reason)


@router.post("/resume", status_code=204)
def resume(user: Approver, desk: TheDesk) -> None:
    decide.resume_submission(desk, user.name)


def _then(desk: Desk, later: BackgroundTasks, revision: Revision) -> RevisionDocument:
    later.add_task(advance_if_possible, desk, revision.draft.slot)
    return RevisionDocument.of(review_of(desk, revision.id))
