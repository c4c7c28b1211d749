"""Each safeguard, switched off. The simulation must then fail, or it proves nothing."""

from unittest.mock import patch

from stepbid.bidding.desk import check, position
from stepbid.bidding.desk.reconcile import Reconciler
from stepbid.bidding.orders import alerts, steps
from stepbid.bidding.orders.cross_check import Comparison, CrossCheck, in_periods


def _trust_the_table(check, known_other_mw, relied_on):
    return Comparison(in_periods(check.booked, check.day), 0 * known_other_mw)


SWITCHED_OFF = {
    "the limits": lambda: patch.object(check, "_holds", lambda *_: {}),
    "reconciliation": lambda: patch.object(Reconciler, "look", lambda _: None),
    "the budget of creates": lambda: patch.object(steps, "MOST_CREATES", 1000),
    "the check of the position": lambda: patch.object(CrossCheck, "compare", _trust_the_table),
    "binding decisions": lambda: patch.object(position, "bound_by_decisions", lambda p, *_: p),
    "the alert on failing sends": lambda: patch.object(alerts, "failure", lambda *_: None),
}
