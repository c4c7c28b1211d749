from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from stepbid.bidding.errors import SourceError
from stepbid.bidding.history.readings import from_rows
from stepbid.config.databases import LoadMapping, PriceMapping

STAMPS = np.arange(961) * 900
LOAD_MW = np.random.default_rng(0).uniform(0, 40, 960).round(2)
TOTALS = 81_000 + np.append(0, np.cumsum(LOAD_MW / 4))


def read(totals, times=STAMPS, **mapping):
    mapping = LoadMapping(table="t", **{"cumulative": True} | mapping)
    return from_rows(times, totals, mapping, 0, STAMPS[-1], Counter())


def assert_true_load(readings, intervals):
    assert len(readings) == intervals
    assert set(readings.end - readings.start) == {900}
    assert readings.value == pytest.approx(LOAD_MW[readings.start // 900], abs=1e-5)


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("unit", "factor"), [("MW", 1), ("MWh", 1), ("kWh", 1000)])
def test_a_running_total_becomes_the_load_between_its_readings(stamps, unit, factor):
    assert_true_load(read(TOTALS * factor, unit=unit, stamps=stamps), 960)


@pytest.mark.parametrize(
    ("totals", "resets"),
    [(TOTALS - TOTALS[500] * (STAMPS[500] <= STAMPS), 1), (TOTALS % 1000, 4)],
    ids=["reset", "rollover"],
)
def test_only_the_interval_of_a_reset_is_lost(totals, resets):
    readings = read(totals)
    assert readings.left_out == {"at a reset of the register": resets}
    assert_true_load(readings, 960 - resets)


def test_nothing_is_spread_over_a_gap():
    totals, kept = TOTALS.copy(), (STAMPS[100] > STAMPS) | (STAMPS[110] <= STAMPS)
    totals[300] = np.nan
    readings = read(totals[kept], STAMPS[kept])
    assert readings.left_out == {"before a gap in the register": 2, "without a finite value": 1}
    assert_true_load(readings, 960 - 11 - 2)


@pytest.mark.parametrize("stray", [0, 999_999])
@pytest.mark.parametrize("rows", [1, 12])
def test_a_stray_reading_does_not_become_a_load(stray, rows):
    totals = TOTALS.copy()
    totals[200 : 200 + rows] = stray
    assert_true_load(read(totals), 960 - rows - 1)


def test_a_register_may_count_downwards():
    assert_true_load(read(-TOTALS, scale=-1), 960)


def test_a_meter_that_is_no_register_may_share_the_table():
    assert_true_load(read(LOAD_MW, STAMPS[:-1]), 960)


def test_a_register_that_nets_import_and_export_is_refused():
    with pytest.raises(SourceError, match="no running total"):
        read(np.append(0, np.cumsum(LOAD_MW - 14)))


def test_scale_multiplies_every_value():
    assert_true_load(read(LOAD_MW / -8, STAMPS[:-1], cumulative=False, scale=-8), 960)


@pytest.mark.parametrize("setting", [{"scale": 0}, {"scale": np.inf}, {"cumulative": True}])
def test_settings_that_can_only_be_mistakes_are_refused(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        PriceMapping(table="t", **setting)
