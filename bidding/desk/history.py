"""Check a portfolio's history. A run and `stepbid check` both do it here, so they see the same."""

from stepbid.bidding.desk.last_good import good_revisions
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.history.checks import find_faults
from stepbid.bidding.history.diagnosis import history_warnings, price_day_warnings
from stepbid.bidding.history.findings import Finding, unapproved
from stepbid.bidding.history.gaps import gap_holds
from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.report import HistoryReport
from stepbid.bidding.orders.schedule import DueBid


def check_history(desk: Desk, due: DueBid, known: Inputs, *, replay: bool = False) -> HistoryReport:
    """A replay knows of no approval, and of no price that came after its time."""
    portfolio, rules = due.portfolio, due.auction.rules
    findings, held = find_faults(known, portfolio, rules), gap_holds(known, portfolio)
    warnings = [*known.assumed, *history_warnings(known, portfolio, rules)]
    if replay:
        return HistoryReport(findings, findings, held, warnings)
    warnings += price_day_warnings(desk.sources[portfolio.source], portfolio.node, known.at, rules)
    return HistoryReport(findings, _not_yet_approved(desk, due, findings), held, warnings)


def _not_yet_approved(desk: Desk, due: DueBid, findings: list[Finding]) -> list[Finding]:
    """Each good bid hands its findings on, so one approval lasts for as long as its cause."""
    for revision in good_revisions(desk, due) if findings else ():
        if not (findings := unapproved(findings, desk.store.load(revision).draft.findings)):
            break
    return findings
