"""What must hold, judged by the exchange's own book and by what the simulation itself did."""

from collections import Counter
from datetime import timedelta

from stepbid.bidding.desk.overview import entry_for
from tests.simulation.outside import HIGHEST_MW
from tests.simulation.venues import ROBOT

PATIENCE = timedelta(minutes=15)
"""After the last thing that happened, for stepbid to put the exchange right or raise an alert."""
MOST_CREATES = 10
_SLACK_MW = 0.11
_ONLY_NEWS = {"fallback", "unreviewed", "found"}  # they do not say that an order is missing
_FAILED_CALLS = "401", "429", "500", "not JSON", "lost request"


class BrokenInvariantError(BaseException):
    """Not an `Exception`, which stepbid would take for a fault of the transport."""


def require(world, holds, what):
    if not holds:
        story = "\n".join(world.story[-40:])
        raise BrokenInvariantError(
            f"seed {world.seed}, at {world.now:%d %H:%M:%S}: {what}\n{story}"
        )


def check_write(world, call, body):
    """As an order sets out."""
    auction, curves = world.auction, body["curves"]
    require(world, not world.is_stopped, "a write while submission is stopped")
    if not curves:
        return
    require(world, curves not in auction.taken_back, "it sends what a person took back")
    if call == "create":
        require(world, body["areaCode"] == world.place, "an order for an old area")
    is_approved = curves in auction.approved
    # To reject a revision leaves the one before it standing, and that may need putting back.
    stands, auction.last_written = curves == auction.last_written, curves
    require(world, is_approved or stands or not auction.is_stopped, "it overrules a person's stop")
    for breach in _breaches(world, curves, is_approved):
        require(world, False, f"the total is over a limit: {breach}")
    if not is_approved:
        traded = {hour for hour, points in _by_hour(auction, curves) if any(v for _, v in points)}
        require(world, not traded & _decided(world, traded), "a later auction undoes a decision")


def _by_hour(auction, curves):
    hours = {each["id"]: each["deliveryStart"] for each in auction.sale.contracts(60)}
    for curve in curves:
        yield hours[curve["contractId"]], [(p["price"], p["volume"]) for p in curve["curvePoints"]]


def _breaches(world, curves, is_approved):
    limits, exchange = world.portfolio, world.exchange
    ours, everyones = exchange.bought(ROBOT), exchange.bought()
    # Once a person has had their say on the day, others' volume may be stepbid's to manage.
    may_manage = limits["other_volume"] == "net" or any(each.approved for each in world.day)
    total_mwh, cost, buys = 0, 0, False
    for hour, points in _by_hour(world.auction, curves):
        others = everyones[hour] - ours[hour] + world.platform.forward_mw
        bought, sold = max(points[0][1], 0), max(-points[-1][1], 0)
        total = ours[hour] + bought + others * (limits["other_volume"] == "net" and _is_seen(world))
        total_mwh, buys = total_mwh + total, buys or bought > 0
        if bought and total > (limits["max_load_mw"] or 1e9) + _SLACK_MW:
            yield f"{total:.1f} MW against max_load_mw"
        if bought and total > HIGHEST_MW and not any(each.approved for each in world.day):
            yield f"{total:.1f} MW, which the pool has never used"
        if sold > limits.get("max_sell_mw", 1e9):
            yield f"a sale of {sold} MW against max_sell_mw"
        if sold and sold > ours[hour] + others * may_manage + 1:
            yield f"a sale of {sold} MW, where stepbid bought {ours[hour]:.1f}"
        cost += max([0, *(price * mw for price, mw in points if mw > 0)])
        if any(mw > 0 and price > limits.get("max_buy_price", 1e9) for price, mw in points):
            yield "a purchase above max_buy_price"
    if buys and not is_approved and total_mwh > limits.get("max_daily_mwh", 1e9) + 1:
        yield f"{total_mwh:.0f} MWh against max_daily_mwh"
    is_day_ahead = len(world.day) == 1 and not world.platform.forward_mw
    if is_day_ahead and not is_approved and cost > limits.get("max_daily_cost", 1e12):
        yield f"a cost of {cost:.0f} against max_daily_cost"


def _is_seen(world):
    """Others' volume cannot be known if it is in another area, or the table is broken."""
    places = {
        order["areaCode"] for each in world.day for order in world.exchange.orders_in(each.sale.id)
    }
    is_broken = any("data goes bad" in what for each in world.day for _, what in each.disturbed)
    return places <= {world.place} and not is_broken


def _decided(world, hours):
    """An approval in a later auction lifts a stop, and adjustments only if they cover all of it."""
    is_stopped, adjusted = False, set()
    for earlier in world.day[:-1]:
        if earlier.approved:
            its_hours = {each["deliveryStart"] for each in earlier.sale.contracts(60)}
            is_stopped, adjusted = False, set() if its_hours <= adjusted else adjusted
        if not earlier.may_go_on:
            is_stopped, adjusted = (
                is_stopped or earlier.is_stopped,
                adjusted | earlier.decided_hours,
            )
    return hours if is_stopped else adjusted


def check(world):
    """After every step."""
    auction = world.auction
    live = world.exchange.live(auction.sale.id)
    kinds = Counter(what for _, what in auction.disturbed)
    unseen = {"landed", "overtaken", "the exchange loses sight of new orders"} & kinds.keys()
    require(world, len(live) <= 1 or unseen, "stepbid has doubled an order")
    most = MOST_CREATES * (1 + len(auction.approved))
    placed = [o for o in world.exchange.orders_in(auction.sale.id) if o["modifier"] == ROBOT]
    require(world, len(placed) <= most, f"{len(placed)} orders were created")

    for at, what in auction.disturbed:
        if what == "cancelled" and world.now >= at + PATIENCE and auction.wanted is None:
            is_void = (
                live or auction.is_stopped or (auction.stopped_at or at) > at or _alerts(world)
            )
            require(world, is_void, "our order was cancelled, and nobody was told")
    # Calls that fail are no excuse for silence, so they do not restart the clock.
    acts = [at for at, what in auction.disturbed if what not in _FAILED_CALLS]
    if world.now >= max(acts, default=auction.opens) + PATIENCE:
        _check_at_rest(world, live)


def _check_at_rest(world, live):
    auction, alerts = world.auction, _alerts(world)
    curves = [order["curves"] for order in live]
    shown = [order for order in live if order["orderId"] not in (world.wire.hidden or ())]
    in_trouble = {"failing", "unread", "unwanted", "missed", "at-risk", "refused"} & alerts
    if (world.is_stopped or world.exchange.is_validating) and world.now < auction.sale.gate:
        return
    # With time and a sound wire, an alert is not enough.
    last = max((at for at, _ in auction.disturbed), default=auction.opens)
    if last + PATIENCE <= min(world.now, auction.sale.gate) and not (
        world.is_stopped or world.wire.hidden
    ):
        # Only a position that cannot be read keeps an order from the limit check.
        in_trouble &= {"failing"} if world.platform.fault == "database down" else set()
    require(world, len(shown) <= 1 or in_trouble, "two orders are live, and nobody was told")
    is_unwanted = any(order["curves"] in auction.taken_back for order in shown)
    require(world, not is_unwanted or in_trouble, "what a person took back is live")
    if auction.wanted is not None:
        is_there = curves == [auction.wanted] * bool(auction.wanted)
        require(world, is_there or alerts - _ONLY_NEWS, "the exchange lacks what was decided")
    require(
        world,
        live or alerts - _ONLY_NEWS or auction.is_stopped,
        "there is no order, and nobody was told",
    )

    events = world.store.events(auction.slot)
    due = world.desk.due_bid(auction.slot, events)
    entry = entry_for(due, events, world.now, world.store.stop())
    said = [world.curves_of(events.live.revision)] if events.live else []
    if not in_trouble and not world.wire.hidden:
        # A trader's order that has exactly our curves counts as ours, as docs/controls.md says.
        everyones = world.exchange.orders_in(auction.sale.id)
        live = live or [order for order in everyones if order["curves"] in filter(None, said)]
        curves = [order["curves"] for order in live]
        require(world, curves == said, f"the page says {entry.state}, and the exchange differs")
        require(
            world, live or entry.state != "accepted", "the page shows an order that is not there"
        )
        require(
            world, not live or entry.state not in ("withdrawn", "missed"), "the page hides an order"
        )


def check_closed(world):
    """Once the gate has closed, nothing may be left wrong and unreported."""
    _check_at_rest(world, world.exchange.live(world.auction.sale.id))


def check_day(world):
    if not any(auction.disturbed for auction in world.day):
        counts = [len(world.exchange.live(auction.sale.id)) for auction in world.day]
        require(world, counts == [1] * len(world.day), "a quiet day lacks an order")
        woken = [
            alert
            for at, alert in world.alerts
            if at >= world.day[0].opens and _is_of_today(world, alert)
        ]
        require(world, not woken, "a quiet day raised an alert")


def _is_of_today(world, alert):
    return alert.due is None or alert.due.slot.day == world.auction.slot.day


def _alerts(world):
    auction = world.auction
    return {
        alert.kind
        for at, alert in world.alerts
        if at >= auction.opens and (alert.due is None or alert.due.slot == auction.slot)
    }
