"""How the reader places a file's rows in time, and when it refuses to."""

from datetime import UTC, datetime

import numpy as np
import pytest

from stepbid.bidding.errors import FileError
from tests.timed_files import AUTUMN, FORMS, HOUR, SPRING, count, truth, wall, written


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("values", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("header", FORMS)
def test_times_in_any_form_and_either_direction(read, header, values, order):
    assert read(written(header, values, order=order), "MW") == values
    assert set(read.series.length) == {3600}


QUARTER = HOUR / 4


@pytest.mark.parametrize("day", ["2026-10-24", "2027-03-27"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("End", lambda t: wall(t + QUARTER)),
        ("End", lambda t: wall(t) + QUARTER),
        ("Date;Hour;Minute", lambda t: f"{wall(t):%F};{wall(t).hour};{t.minute}"),
        ("Fecha;Periodo", lambda t: f"{wall(t):%F};H{count(t)}Q{t.minute // 15 + 1}"),
        ("Date;Period", lambda t: f"{wall(t):%F};{count(t, QUARTER)}"),
        (
            "Date;Delivery Hour;Delivery Interval",
            lambda t: f"{wall(t):%F};{wall(t).hour + 1};{t.minute // 15 + 1}",
        ),
    ],
)
def test_quarter_hours(read, day, header, form):
    values = truth(day, 15)
    assert read(written(header, values, form)) == values
    assert set(read.series.length) == {900}


@pytest.mark.parametrize("header", FORMS)
def test_shuffled_rows_are_placed_rightly_or_left_out_and_named(read, header):
    if header == "Date;Hour Ending":  # only their order tells that its midnights end their days
        with pytest.raises(FileError, match="midnight"):
            read(written(header, AUTUMN, order=np.random.default_rng(0).permutation), "MW")
        return
    found = read(written(header, AUTUMN, order=np.random.default_rng(0).permutation), "MW")
    assert found.items() <= AUTUMN.items()
    assert len(found) == 73 or (len(found) >= 70 and "in the repeated hour" in read.notes)


def test_a_row_for_each_day_and_a_column_for_each_hour(read):
    days = {}
    for t, value in AUTUMN.items():
        days.setdefault(wall(t).date(), []).append(str(value))
    header = ",".join(["Date", *(f"H{hour}" for hour in range(1, 26))])
    assert (
        read("\n".join([header, *(f"{day},{','.join(row)}" for day, row in days.items())]))
        == AUTUMN
    )


@pytest.mark.parametrize(
    ("hours", "second", "note"),
    [
        ({1: 10, 2: 15, 3: 20}, 20, "line 3, a filler"),
        ({1: 10, 2: "", 3: 20}, 20, "line 3, a filler"),
        ({1: 10, 2: 17, 3: 0}, 17, "line 4, at a local time that the clock skips"),
        ({1: 10, 2: 17}, 17, "local to"),
        ({1: 10, 3: 20}, 20, "local to"),
    ],
)
def test_hours_ending_on_the_short_day(read, hours, second, note):
    rows = (
        f"2027-03-14,{hour},{mw}" for hour, mw in (hours | dict.fromkeys(range(4, 25), 5)).items()
    )
    found = read("\n".join(["Date,Hr_End,MW", *rows]), timezone="America/Chicago")
    assert (list(found.values()), note in read.notes) == ([10, second, *[5] * 21], True)


def test_a_row_in_the_hour_that_never_was_is_named(read):
    rows = "\n".join(f"2027-03-14 0{hour}:00,{hour}" for hour in (1, 2, 3))
    assert list(read(f"t,MW\n{rows}", timezone="America/Chicago").values()) == [1, 3]
    assert "line 3, at a local time that the clock skips" in read.notes


@pytest.mark.parametrize("hour", ["24", "24:00"])
def test_hour_24_is_the_last_of_its_day(read, hour):
    found = read(f"Date,Hour Ending,MW\n2026-12-20,{hour},1", timezone="UTC", interval_minutes=60)
    assert found == {datetime(2026, 12, 20, 23, tzinfo=UTC): 1}


def test_an_hour_25_between_2_and_3_is_the_repeated_one(read):
    def hour(t):
        return f"{wall(t):%F};{25 if wall(t).fold else wall(t).hour + 1}"

    assert read(written("OPR_DT;OPR_HR", AUTUMN, hour)) == AUTUMN


@pytest.mark.parametrize(
    "label", [str, "HH{}".format, lambda n: f"{n // 2 % 24:02}:{n % 2 * 30:02}"]
)
def test_a_column_for_each_half_hour_may_have_blanks(read, label):
    cells = ["" if n % 2 else str(n) for n in range(1, 49)]
    found = read(
        f"Date,{','.join(map(label, range(1, 49)))}\n2026-01-20,{','.join(['1', *cells[1:]])}",
        timezone="UTC",
    )
    assert (len(found), found[datetime(2026, 1, 20, 23, 30, tzinfo=UTC)]) == (25, 48)
    assert set(read.series.length) == {1800}


def test_merged_dates_and_totals_between_the_rows(read):
    rows = "2026-01-20,01:00,1\n,02:00,(2)\n2026-01-20,,3\n2026-01-20,Total,3\n2026-01-21,05:00,4"
    assert list(read(f"Date,Time,MW\n{rows}").values()) == [1, -2, 4]


def test_a_file_with_no_header_has_numbered_columns(read):
    rows = (f"{wall(t):%Y;%m;%d};{count(t)};0;{value};" for t, value in AUTUMN.items())
    assert read("\n".join(["PRICES;", *rows, "*"]), "6") == AUTUMN


def test_what_has_no_value_stays_without_one(read):
    cells = ["1", "n/e", "-", "", "N/A", "inf", "1"]
    found = read(
        "time,MW\n" + "\n".join(f"2026-01-20 0{n}:00,{cell}" for n, cell in enumerate(cells))
    )
    assert np.isnan(list(found.values())).sum() == 5


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("t,MW\n01/02/2026 00:00,1", {}, "line 2.*--date-order"),
        ("t,MW\n13/02/2026 00:00,1\n02/13/2026 00:00,1", {}, "--date-order"),
        ("t,MW\n13/02/2026 00:00,1", {"date_order": "month-first"}, "is no date, read month-first"),
        ("t,MW\n2026-01-20 00:00,1", {"timezone": None}, "no time zone; give --timezone"),
        ("t;MW\n2026-01-20 00:00;1.234", {}, "--decimal"),
        ("Date,Hour,MW\n2026-01-20,5,1", {}, "--stamps"),
        ("t,MW,Price\n2026-01-20 00:00,1,2", {}, "'MW', 'Price', with --value"),
        ("a,b,MW\n2026-01-20 00:00,2026-01-20 07:00,1", {}, "times in 'a', 'b'; .* --time"),
        (
            "t,Area,MW\n2026-01-20 00:00,A,1\n2026-01-20 00:00,B,2",
            {},
            "lines 2 and 3.*'Area'.*--where",
        ),
        ("t,Area,MW\n2026-01-20 00:00,DK1,1", {"where": (("area", "DK2"),)}, 'did you mean "DK1"'),
        ("t,MW\n2026-07-20 00:00 CET,1", {}, "labelled CET.*Etc/GMT-1"),
        ("Date,Settlement Period,MW\n2026-01-20,77,1", {}, "--interval-minutes"),
        (
            "meter,t,MW\n7,2026-01-20 00:00,1\n8,2026-01-20 00:00,2",
            {"value": "MW"},
            "'meter'.*--key",
        ),
        ("Date,Hour Ending,MW\n2026-01-20,25,1", {}, "beyond its day"),
        ("Date,MW\n2026-01-20,1\n2026-01-21,1", {}, "no time of day"),
        ("t,MW\n2026-01-20 00:00,1\n2026-01-20 01:00,1\nsoon,2", {}, "line 4"),
        (written("t", {t + HOUR: 1 for t in truth("2026-01-20")}, wall), {}, "--stamps end"),
    ],
)
def test_it_never_guesses(read, content, hints, message):
    with pytest.raises(FileError, match=message):
        read(content, **hints)
