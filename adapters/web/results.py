"""The results: their page, their CSV and their route in the API."""

from datetime import date
from functools import partial
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response

from stepbid.adapters.reports.results import ResultsDocument, results_csv
from stepbid.adapters.reports.results_view import ResultsView
from stepbid.adapters.web.rendering import TheDesk, download, page, root_of
from stepbid.bidding.desk.results import periods_of, read_results
from stepbid.bidding.market.auctions import DAY, local_day

api, pages = APIRouter(), APIRouter()
_USUAL_DAYS = 30

First = Annotated[date | None, Query(alias="from", description="The first day of delivery.")]
Last = Annotated[date | None, Query(alias="to", description="The last.")]


@api.get("/results")
def results(
    desk: TheDesk, first: First = None, last: Last = None, portfolio: str | None = None
) -> ResultsDocument:
    """What the bids of delivered days bought against what was used. By default, of all days."""
    return ResultsDocument.of(read_results(desk, first, last, portfolio))


@api.get("/results.csv", response_class=Response)
@pages.get("/results.csv")
def results_file(
    desk: TheDesk, first: First = None, last: Last = None, portfolio: str = ""
) -> Response:
    """The same, with a row for each period."""
    days = read_results(desk, first, last, portfolio or None).days
    return download("stepbid-results.csv", results_csv(periods_of(desk, days)))


@pages.get("/results")
def results_page(
    request: Request, desk: TheDesk, first: First = None, last: Last = None, portfolio: str = ""
) -> Response:
    last = last or local_day(desk.clock(), desk.zone_of(portfolio))
    first = first or last - min(_USUAL_DAYS * DAY, last - date.min)
    view = ResultsView(
        read_results(desk, first, last, portfolio or None), partial(periods_of, desk)
    )
    asked = {"portfolio": portfolio, "from": first, "to": last}
    return page(
        request,
        "results.html",
        view=view,
        asked=asked,
        link=lambda query: f"{root_of(request)}/results?{urlencode(asked | query)}",
        portfolios=dict.fromkeys(filter(None, (*desk.schedule.portfolios, portfolio))),
        stop=desk.store.stop(),
    )
