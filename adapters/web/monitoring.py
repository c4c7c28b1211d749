"""Health and metrics. They need no login, so they give counts and sums, and no names."""

from collections import Counter

from fastapi import APIRouter
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from stepbid.adapters.reports.results import grouped
from stepbid.adapters.service.jobs import Service
from stepbid.bidding.desk.overview import Overview, overview
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.results import bad_trends, last_weeks
from stepbid.bidding.errors import StoreError
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.status import is_gone
from stepbid.bidding.scoring.results import added
from stepbid.bidding.scoring.trends import KINDS


def monitoring(service: Service) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/healthz")
    def health() -> JSONResponse:
        failing = service.failing_jobs()
        body = {"status": "failing" if failing else "ok", "failing_jobs": failing}
        return JSONResponse(body, 503 if failing else 200)

    @router.get("/metrics")
    def metrics() -> Response:
        registry = CollectorRegistry()
        failing = Gauge("stepbid_jobs_failing", "Jobs that fail or do not run", registry=registry)
        failing.set(len(service.failing_jobs()))
        store_up = Gauge("stepbid_store_up", "1 if the store answers", registry=registry)
        try:
            _measure(overview(service.desk), registry)
            _measure_results(service.desk, registry)
            store_up.set(1)
        except StoreError:
            store_up.set(0)
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return router


def _measure(seen: Overview, registry: CollectorRegistry) -> None:
    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"stepbid_{name}", meaning, labels, registry=registry)

    bids = gauge("bids", "Bids with a gate within a day of now", "auction", "state")
    for labels, count in Counter((e.due.auction.name, e.state) for e in seen.entries).items():
        bids.labels(*labels).set(count)
    gauge("bids_overdue", "Bids that are overdue or missed").set(
        sum(e.overdue for e in seen.entries)
    )
    failing = gauge("bids_failing", "Bids that have failed to go for minutes")
    failing.set(sum(entry.failing for entry in seen.entries))
    gone = gauge("orders_gone", "Orders that the other side took, and then dropped")
    gone.set(sum(is_gone(entry.events) for entry in seen.entries))
    gauge("submission_stopped", "1 while the switch is off").set(seen.stop is not None)
    unsettled = (e.due for e in seen.entries if not policy.is_settled(e.due, e.events))
    left = [(due.gate - seen.now).total_seconds() for due in unsettled if due.gate > seen.now]
    next_gate = gauge("next_gate_seconds", "Time to the first gate that lacks a bid")
    next_gate.set(min(left, default=float("inf")))


def _measure_results(desk: Desk, registry: CollectorRegistry) -> None:
    days = last_weeks(desk)
    meaning = "Over the last 28 days of delivery, as in `stepbid results`"
    gauge = Gauge("stepbid_results", meaning, ("currency", "figure"), registry=registry)
    for currency, own in grouped(days, lambda day: day.currency).items():
        for figure, value in added(own).model_dump(exclude_none=True).items():
            gauge.labels(currency, figure).set(value)
    meaning = "Portfolios that have surely done worse than flat, or been biased"
    gauge = Gauge("stepbid_portfolios_doing_badly", meaning, ("alert",), registry=registry)
    found = Counter(kind for kinds in bad_trends(desk, days).values() for kind in kinds)
    for kind in KINDS:
        gauge.labels(kind).set(found[kind])
