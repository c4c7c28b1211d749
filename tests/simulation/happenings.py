"""What can happen at a desk. Each records what it did, for the invariants to judge by."""

import math
from contextlib import suppress

from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import BrokenRuleError, DecisionError, InvalidRequestError
from tests.simulation.outside import Fault, Killed
from tests.simulation.venues import Epias, Ercot, NordPool

_WRITES = "create", "change"
_BAD_DATA = [
    *("positions in kW", "positions with the other sign", "positions not booked"),
    *("positions half booked", "database down", "loads in kW", "prices per kWh"),
]


def a_call_fails(world):
    kinds = ("401", "429", "500", "not JSON", "lost request", "lost reply")[
        world.exchange.locks_out :
    ]
    on = world.rng.choice([*_WRITES, "read", ""])
    world.wire.faults.append(Fault(world.rng.choice(kinds), on, world.rng.randint(1, 3)))


def a_write_goes_astray(world):
    kinds = "late", "late", "late", "overtaken", "killed before", "killed after", "killed, and late"
    kind, seconds = world.rng.choice(kinds), world.rng.choice([70, 200, 600, 1500])
    seconds = min(seconds, 200) if kind == "overtaken" else seconds
    world.wire.faults.insert(0, Fault(kind, _WRITES, world.rng.randint(1, 2), seconds))
    if world.store.events(world.auction.slot).live:  # so that there is a write
        world.rng.choice([an_operator_adjusts, an_operator_withdraws, the_load_changes])(world)


def an_outage_begins(world):
    world.wire.faults.append(Fault("500", world.rng.choice(["", *_WRITES]), math.inf))


def the_exchange_loses_sight_of_new_orders(world):
    world.wire.hidden = world.wire.hidden or set()
    world.wire.faults.append(Fault("lost reply", "create", math.inf))


def things_recover(world):
    world.wire.faults.clear()
    world.exchange.recover()
    world.wire.hidden = world.platform.fault = None
    decide.resume_submission(world.desk, "anna")
    world.is_stopped = False


def the_exchange_cancels_our_order(world):
    for order in world.exchange.live(world.auction.sale.id):
        world.exchange.cancel(order)
        world.auction.wanted = None
        world.disturb("cancelled")


def a_trader_cancels_one_block(world):
    for order in world.exchange.live(world.auction.sale.id):
        world.exchange.cancel_a_block(order)
        world.auction.wanted = None
        world.disturb("cancelled")


def a_trader_buys(world):
    world.exchange.buy_for_a_trader(world.auction.sale, world.place, world.rng.choice([5, 80]))


def credit_runs_low(world):
    """The pool's blocks are of about 10 and 20 MW."""
    world.exchange.limit_credit(world.rng.choice([4, 15, 15, 25]))
    if world.store.events(world.auction.slot).live:
        world.rng.choice([an_operator_adjusts, the_load_changes])(world)


def validation_slows(world):
    world.exchange.bids.validation_seconds = world.rng.choice([30, 120, 200])


def volume_is_bought_forward(world):
    if (
        len(world.day) == 1
        and not world.store.events(world.auction.slot)
        and world.platform.has_positions
    ):
        world.platform.forward_mw = 15


def the_data_goes_bad(world):
    world.platform.fault = world.rng.choice(_BAD_DATA)


def the_settings_change(world):
    exchange = world.exchange
    changes = [
        {"max_load_mw": 20},
        {"max_load_mw": 20},
        {"max_daily_mwh": 500},
        {"max_sell_mw": 5},
        {"max_daily_cost": 50_000},
        {"max_buy_price": 300},
        {exchange.place_key: exchange.places[world.place == exchange.places[0]]},
        {"review": "required"},
        {"review": "never"},
        {"at_deadline": "send"},
    ]
    world.configure(**(change := world.rng.choice(changes)))
    world.auction.wanted = world.auction.wanted and None
    world.tell(change)


def it_restarts(world):
    world.configure()


def submission_is_stopped(world):
    decide.stop_submission(world.desk, "anna", "a drill")
    world.is_stopped = True


def somebody_runs_the_command(world):
    list(run_auction(world.desk, world.auction.slot.auction, world.auction.slot.day))
    world.auction.wanted = world.auction.wanted and None


def the_load_changes(world):
    world.platform.factor = world.rng.uniform(0.9, 1)
    somebody_runs_the_command(world)


def an_operator_approves(world):
    auction, revision = world.auction, _latest(world)
    decide.approve(world.desk, revision.id, "anna", revision.draft.sha256)
    auction.wanted, auction.is_stopped = world.curves_of(revision.id), False
    auction.approved.append(auction.wanted)
    auction.taken_back = [each for each in auction.taken_back if each != auction.wanted]
    world.tell(f"approved {revision.id}")


def an_operator_rejects(world):
    auction, revision = world.auction, _latest(world)
    decide.reject(world.desk, revision.id, "anna", "no")
    was_stopped = auction.is_stopped and not auction.may_go_on
    _take_back(world, [revision.id])
    # To reject an adjustment is to keep what is live, which the page may or may not know of.
    if revision.draft.adjusters and not was_stopped:
        auction.may_go_on = True
    auction.wanted = auction.wanted and None


def an_operator_withdraws(world):
    decide.withdraw(world.desk, _latest(world).id, "anna", "no")
    drafted = world.store.events(world.auction.slot).all("drafted")
    _take_back(world, [event.revision for event in drafted])
    world.auction.wanted = []


def an_operator_adjusts(world):
    auction, revision = world.auction, _latest(world)
    periods = revision.draft.periods[: world.rng.choice([3, None])]
    typed = world.rng.choice([{"cap_mw": "5"}, {"scale": "0.5"}, {"scale": "1.4"}])
    change = Adjustment.parse(f"{periods[0].number}-{periods[-1].number}", **typed)
    decide.adjust(world.desk, revision.id, "anna", change)
    auction.decided_hours |= {f"{each.start:%Y-%m-%dT%H:%M:%S}.000Z" for each in periods}
    auction.wanted = auction.wanted and None
    if world.rng.random() < 0.7:
        an_operator_approves(world)


def an_operator_reopens(world):
    decide.reopen(world.desk, _latest(world).id, "anna")
    world.auction.wanted = world.auction.wanted and None
    an_operator_approves(world)


def an_operator_refits(world):
    decide.refit(world.desk, world.desk.schedule.due_bid(world.auction.slot), "anna")
    world.auction.wanted = world.auction.wanted and None
    world.auction.decided_hours.clear()


def _latest(world):
    if (latest := world.store.events(world.auction.slot).latest) is None:
        raise DecisionError("there is nothing to decide on")
    return world.store.load(latest.revision)


def _take_back(world, revisions):
    auction = world.auction
    auction.taken_back += [world.curves_of(number) for number in revisions]
    auction.is_stopped, auction.may_go_on, auction.stopped_at = True, False, world.now
    world.tell(f"took back {revisions}")


WEIGHTS = {
    a_call_fails: 8,
    a_write_goes_astray: 12,
    an_outage_begins: 2,
    the_exchange_loses_sight_of_new_orders: 1.5,
    things_recover: 5,
    the_exchange_cancels_our_order: 1,
    a_trader_buys: 1,
    volume_is_bought_forward: 4,
    the_data_goes_bad: 7,
    the_settings_change: 5,
    it_restarts: 2,
    submission_is_stopped: 1,
    somebody_runs_the_command: 1,
    the_load_changes: 3,
    an_operator_approves: 8,
    an_operator_rejects: 4,
    an_operator_withdraws: 1.5,
    an_operator_adjusts: 3,
    an_operator_reopens: 5,
    an_operator_refits: 2,
}


_NOT_HIDDEN = {the_exchange_loses_sight_of_new_orders: 0}
WEIGHTS_AT = {
    NordPool: WEIGHTS,
    Epias: WEIGHTS | _NOT_HIDDEN | {credit_runs_low: 3},
    Ercot: WEIGHTS
    | _NOT_HIDDEN
    | {credit_runs_low: 6, validation_slows: 10, a_trader_cancels_one_block: 2},
}


def draw(world):
    weights = WEIGHTS_AT[type(world.exchange)]
    (happening,) = world.rng.choices(list(weights), list(weights.values()))
    with suppress(DecisionError, InvalidRequestError, BrokenRuleError):
        world.disturb(happening.__name__.replace("_", " "))
        with suppress(Killed):
            happening(world)


def mend(world):
    """Between two auctions."""
    things_recover(world)
    world.wire.in_flight.clear()
