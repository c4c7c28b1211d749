from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stepbid.bidding.errors import ConflictingReadingsError, SourceError
from stepbid.bidding.history.inputs import align
from stepbid.bidding.history.pool import summed
from stepbid.bidding.history.readings import NOTHING, from_rows
from stepbid.bidding.market.calendar import Calendar
from stepbid.config.databases import LoadMapping, PriceMapping
from stepbid.solver import fit_curve


def series(hours, values, until=1000, kind=LoadMapping, **mapping):
    stamps = (np.array(hours) * 3600).astype(np.int64)
    values = np.broadcast_to(np.array(values, float), stamps.shape)
    return from_rows(stamps, values, kind(table="t", **mapping), 0, int(until * 3600), Counter())


def spans(readings):
    return list(zip(readings.start / 3600, readings.end / 3600, strict=True))


def test_a_price_stamped_at_its_end_pairs_with_a_load_stamped_at_its_start():
    history = align(series([11, 12], [40, 50], stamps="end"), series([10, 11], [4, 5]))
    assert (history.price.tolist(), history.load_mw.tolist()) == ([40, 50], [4, 5])


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_change_of_resolution_is_weighted_by_duration(stamps):
    edges = [*range(24), *np.arange(24, 48.25, 0.25)]
    hours = edges[:-1] if stamps == "start" else edges[1:]
    load = series(hours, [10] * 24 + [5] * 96, unit="MWh", stamps=stamps)
    history = align(series(range(48), 30), load)
    fit = fit_curve(history.price, history.load_mw, weights=history.hours)
    assert fit.curve.levels.tolist() == [15]


@pytest.mark.parametrize(("unit", "value"), [("MWh", 2.5), ("kWh", 2500), ("kW", 10_000)])
def test_quarter_hourly_load_in_any_unit_gets_its_hours_price(unit, value):
    history = align(series([0, 1], [40.07, -3]), series(np.arange(0, 2, 0.25), value, unit=unit))
    assert history.price.tolist() == [40.07] * 4 + [-3] * 4
    assert history.load_mw.tolist() == [10] * 8


def test_an_hourly_load_gets_the_mean_of_its_prices_or_none():
    prices = series([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5], [10, 20, 30, 40, 1, 1, 1])
    history = align(prices, series([0, 1], 7))
    assert (history.price.tolist(), history.left_out) == ([25], {"loads without a price": 1})


@pytest.mark.parametrize(("unit", "value"), [("EUR/kWh", 0.05), ("ct/kWh", 5), ("EUR/MWh", 50)])
def test_prices_become_per_mwh(unit, value):
    assert series([0, 1], value, kind=PriceMapping, unit=unit).value.tolist() == [50, 50]


@pytest.mark.parametrize("minutes", [15, 60, 120])
@pytest.mark.parametrize("shift", [0, 30])
def test_the_mean_over_any_intervals_is_that_of_their_minutes(minutes, shift):
    hours, values = np.array([2, 3, 4, 7, 8, 9]), np.array([5, -1, 2.5, 7, 0, 3])
    by_minute = np.full(13 * 60, np.nan)
    for hour, value in zip(hours, values, strict=True):
        by_minute[60 * hour : 60 * hour + 60] = value
    start = 60 * np.arange(shift, shift + 720, minutes)
    np.testing.assert_allclose(
        series(hours, values).mean_over(start, start + 60 * minutes),
        by_minute[shift : shift + 720].reshape(-1, minutes).mean(axis=1),
    )


def test_a_missing_price_is_not_filled_in():
    history = align(series([0, 1, 3], 30), series([0, 1, 2, 3], 5))
    assert (spans(history), history.coverage) == ([(0, 1), (1, 2), (3, 4)], 0.75)


def test_missing_rows_are_not_taken_for_a_coarser_resolution():
    hours = np.arange(0, 500, 0.25)[np.random.default_rng(0).random(2000) > 0.3]
    assert set(series(hours, 2.5, unit="MWh").value) == {10}


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("declared", [None, 15])
def test_lost_and_stray_rows_never_change_the_mw(stamps, declared):
    quarters = np.arange(0, 96, 0.25)
    halved = (quarters > 48) & (quarters < 72) & (quarters % 0.5 > 0)
    hours = [*quarters[~halved & (quarters != 10)], 10.23, 30.1]
    load = series(hours, 2.5, unit="MWh", stamps=stamps, interval_minutes=declared)
    assert set(load.value) == {10}
    assert load.left_out["of unclear length"] >= 3


def test_a_placeholder_of_impossible_size_is_left_out():
    assert series(range(3), [5, 3.4e38, 6]).left_out == {"of an impossible size": 1}


def total(meters):
    return summed(dict(enumerate(meters)), NOTHING, Calendar(ZoneInfo("UTC")), 0.05).load


def test_half_a_sum_is_left_out():
    load = total([series([9, 10, 11], 1), series([9, 11, 12], 2)])
    assert (spans(load), load.value.tolist()) == ([(9, 10), (11, 12)], [3, 3])
    assert load.left_out == {"with a meter missing": 2}


def test_meters_of_different_resolution_are_summed_by_interval():
    load = total([series([0, 1], [10, 20]), series([0, 0.5, 1, 1.5], [1, 2, 3, 4])])
    assert load.value.tolist() == [11, 12, 23, 24]


def test_what_is_not_finite_or_not_yet_known_is_left_out_and_counted():
    load = series(range(6), [1, np.inf, np.nan, 0, 5, 6], until=4.5)
    assert load.value.tolist() == [1, 0]
    assert load.left_out == {"without a finite value": 2, "not yet known": 2}


def test_identical_repeats_count_once_and_different_ones_are_a_conflict():
    assert series([1, 0, 1, 0], [7, np.nan, 7, 3]).value.tolist() == [3, 7]
    with pytest.raises(ConflictingReadingsError, match="both 7 and 8 at 1970-01-01 01:00 UTC"):
        series([0, 1, 1], [3, 8, 7])


def test_long_intervals_must_be_declared_and_a_declaration_must_be_true():
    with pytest.raises(SourceError, match="set interval_minutes"):
        series([0, 4, 8], 1)
    assert spans(series([0, 4], 1, interval_minutes=240)) == [(0, 4), (4, 8)]
    with pytest.raises(SourceError, match="closer together than interval_minutes"):
        series([0, 0.25], 1, interval_minutes=60)


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("minutes", "seconds"), [(5, 40), (15, 40), (15, 150), (60, 120)])
def test_stamps_that_are_a_little_late_are_put_on_the_grid(stamps, minutes, seconds):
    hours = np.arange(1, 500) * minutes / 60 + 1e-9
    delay = np.random.default_rng(seconds).uniform(0, seconds / 3600, len(hours))
    load, true = (series(each, hours, unit="MWh", stamps=stamps) for each in (hours + delay, hours))
    assert (spans(load), load.value.tolist()) == (spans(true), true.value.tolist())
    assert len(load) == 499
