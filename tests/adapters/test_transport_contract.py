"""What every transport must do, judged by what the other side holds."""

import pytest

from stepbid.bidding.desk import send
from stepbid.bidding.errors import StoreError
from tests import other_sides

SIDES = {
    "outbox": (other_sides.Outbox, "monkeypatch"),
    "sftp": (other_sides.Sftp, "monkeypatch"),
    "gateway": (other_sides.Gateway,),
    "nordpool": (other_sides.NordPool,),
    "ercot": (other_sides.Ercot, "keys"),
    "ercot, slow to validate": (other_sides.SlowErcot, "keys"),
    "epias": (other_sides.Epias,),
}


@pytest.fixture(params=SIDES)
def side(request, floor):
    kind, *needs = SIDES[request.param]
    yield kind(floor, *map(request.getfixturevalue, needs)).start()
    assert floor.alert_kinds == []


def test_a_lost_reply_ends_in_one_order(side):
    side.lose_the_reply()
    side.wait()
    assert side.floor.kinds()[4:6] == ["committed", "error"]
    assert (side.status.state, side.holds()) == (side.taken, side.bids(1))


@pytest.mark.parametrize("meanwhile", ["nothing", "a smaller revision", "a withdrawal"])
def test_a_late_arrival_changes_nothing(side, meanwhile):
    land = side.delay()
    side.floor.tick()
    assert (side.floor.kinds()[-2:], side.holds()) == (["committed", "error"], {})
    if meanwhile == "a withdrawal":
        side.withdraw()
    elif meanwhile == "a smaller revision":
        side.refit(max_steps=1)
    side.wait()
    land()
    side.wait(7)
    if meanwhile == "a withdrawal":
        assert (side.status.state, side.holds()) == ("withdrawn", {})
    else:
        assert (side.status.state, side.holds()) == (side.taken, side.bids(side.floor.latest().id))


def test_a_replacement_with_fewer_blocks_leaves_none_of_the_old(side):
    side.wait(3)
    assert side.holds() == side.bids(1)
    side.adjust("3-5", cap_mw="5")
    side.wait(3)
    assert side.holds() == side.bids(2) != side.bids(1)
    side.adjust("1-24", cap_mw="4")
    side.wait(3)
    assert len(side.floor.latest().draft.periods[0].blocks) == 1
    assert (side.status.state, side.holds()) == (side.taken, side.bids(3))


def test_a_withdrawal_leaves_nothing_even_straight_after_the_send(side):
    side.floor.tick()
    side.withdraw()
    side.wait()
    assert side.taken in side.floor.kinds() or "pending" in side.floor.kinds()
    assert (side.status.state, side.holds()) == ("withdrawn", {})


def test_a_restart_before_the_answer_is_stored_neither_doubles_nor_loses(side, monkeypatch):
    def die(*_):
        raise StoreError("the process is gone")

    with monkeypatch.context() as patch:
        patch.setattr(send._Step, "_record", die)
        side.floor.tick()
    assert side.floor.kinds()[-1] == "committed"
    side.floor.alerts.clear()
    side.start().wait(6)
    assert (side.status.state, side.holds()) == (side.taken, side.bids(1))
    side.start().withdraw()
    side.wait(1)
    assert side.holds() == {}
