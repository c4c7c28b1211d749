"""A few dozen days. `make bench` runs thousands."""

import re
from unittest.mock import patch

import pytest

from stepbid.adapters.wiring import Wiring
from stepbid.bidding.orders.events import Event
from tests.desks import write_settings
from tests.simulation.invariants import BrokenInvariantError
from tests.simulation.mechanisms import SWITCHED_OFF
from tests.simulation.world import World


def story(world):
    return re.sub(r"[0-9a-f-]{36}", "an id", "\n".join(world.run().story))


@pytest.mark.parametrize("seed", range(24))
def test_no_invariant_breaks(seed):
    assert World(seed).run().counts["a write sets out"] > 0


@pytest.mark.parametrize("market", ["ercot", "epias"])
@pytest.mark.parametrize("seed", range(8))
def test_no_invariant_breaks_at_the_other_exchanges(market, seed):
    assert World(seed, market=market).run().counts["a write sets out"] > 0


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_seed_replays_exactly_and_the_real_store_changes_nothing(tmp_path, seed):
    with Wiring(write_settings(tmp_path), store_only=True) as wiring:
        assert story(World(seed, wiring.store)) == story(World(seed))


@pytest.mark.parametrize("mechanism", SWITCHED_OFF)
def test_it_fails_with_a_safeguard_switched_off(mechanism):
    with SWITCHED_OFF[mechanism](), pytest.raises(BrokenInvariantError):
        all(World(seed).run() for seed in range(150))


def test_it_fails_at_ercot_if_a_part_counts_as_the_whole():
    with patch.object(Event, "is_partial", False), pytest.raises(BrokenInvariantError):
        all(World(seed, market="ercot").run() for seed in range(150))
