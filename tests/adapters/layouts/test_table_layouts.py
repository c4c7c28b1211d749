"""Tables that are not a row for each interval under a plain header."""

from datetime import UTC, date, datetime, timedelta
from itertools import zip_longest
from zoneinfo import ZoneInfo

import pytest

from stepbid.adapters.reader.units import stated_unit
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError
from tests.standard_files import in_turn
from tests.timed_files import AUTUMN, HOUR, SPRING, truth, wall, written


def by_day(values):
    days = {}
    for start, value in values.items():
        days.setdefault(wall(start).date(), {})[start] = value
    return days


def omie(day, values, label=str):
    cells = ";".join(f"{value:9.2f}".replace(".", ",") for value in values)
    return (
        f"OMIE - Mercado de electricidad;Fecha Emisión :{day - timedelta(1):%d/%m/%Y} - 13:07;;"
        f"{day:%d/%m/%Y};Precio del mercado diario (EUR/MWh);;\n\n"
        f";{';'.join(label(n) for n in range(1, len(values) + 1))};\n"
        f"Energía total (MWh);{';'.join(['1.500'] * len(values))};\n"
        f"Precio español (EUR/MWh);{cells};\n;;;"
    )


@pytest.mark.parametrize("first_day", ["2026-10-24", "2027-03-27", "2026-01-02"])
@pytest.mark.parametrize(
    ("minutes", "label"), [(60, str), (15, lambda n: f"H{(n + 3) // 4}Q{(n - 1) % 4 + 1}")]
)
def test_omie_keeps_madrids_clock_and_order_of_dates(read, first_day, minutes, label):
    day, values = list(by_day(truth(first_day, minutes)).items())[1]
    content = omie(day, values.values(), label).encode("cp1252")
    assert read(content, "precio espanol", timezone="Europe/Lisbon") == values
    assert (stated_unit(read.series), set(read.series.length)) == ("EUR/MWh", {60 * minutes})
    assert set(read(content, "Energía total").values()) == {1500}


def test_a_row_that_was_not_named_or_is_not_there(read):
    content = omie(date(2026, 1, 20), [2] * 24)
    with pytest.raises(FileError, match='pick a row with --value, like "Energía total'):
        read(content)
    with pytest.raises(FileError, match=r"no rows named \"Demanda\"; pick one of 'Energía"):
        read(content, "Demanda")


def miso(title="Day Ahead LMPs\n03/08/2026\n\n,,All Hours-Ending are Eastern Standard Time"):
    rows = (
        f"{node},{part},{','.join(str(base + hour) for hour in range(24))}"
        for node, part, base in (("A", "LMP", 1), ("B", "MCC", 30), ("B", "LMP", 60))
    )
    return "\n".join([title, f"Node,Value,{','.join(f'HE {n}' for n in range(1, 25))}", *rows])


def test_miso_keeps_its_fixed_clock_on_a_day_when_others_change(read):
    expected = in_turn(range(60, 84), 60, datetime(2026, 3, 8, 5, tzinfo=UTC))
    assert read(miso(), where=(("Node", "B"), ("Value", "LMP"))) == expected
    assert read(miso(), "LMP", where=(("Node", "B"),), timezone="America/Chicago") == expected
    assert "MISO keeps Etc/GMT+5, not America/Chicago" in read.notes


@pytest.mark.parametrize(
    "title",
    [
        "Prices for 25.10.2026",
        "Prices;;\nSunday, October 25, 2026;;",
        "Created;24.10.2026\nDay;25.10.2026\nMeter no. 20240101",
        "Traded on 2026-10-24 for delivery on 2026-10-25",
        "2026-10-25 00:00:00\nAs of 2026-10-26 08:15",
    ],
)
def test_a_date_that_only_the_title_gives(read, title):
    values = by_day(AUTUMN)[date(2026, 10, 25)]
    rows = (f"{hour};{value}" for hour, value in enumerate(values.values(), 1))
    assert read("\n".join([title, "Hour;Price", *rows])) == values


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("From 2026-01-20 to 2026-01-21", "its title has '2026-01-20', '2026-01-21'"),
        ("Published 2026-01-20", "no column of times"),
        ("01/02/2026", "--date-order"),
    ],
)
def test_a_title_is_never_guessed_at(read, title, message):
    with pytest.raises(FileError, match=message):
        read(miso(title), where=(("Node", "A"),))


@pytest.mark.parametrize("values", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("above", ["Hour", "Meter 7\nFrom;2026-01-01;2027-12-31\n;Sa;Su;Mo\n"])
def test_days_across_with_numbered_hours(read, values, above):
    days = by_day(values)
    rows = zip_longest(range(1, 26), *(day.values() for day in days.values()), fillvalue="")
    lines = [f"{above};{';'.join(f'{day:%d.%m.%Y}' for day in days)};Total", ";MW;MW;MW"]
    lines += [*(";".join(map(str, row)) for row in rows), "Sum;1;2;3", "Peak;1;2;3"]
    assert read("\n".join(lines)) == values
    assert stated_unit(read.series) == "MW"


def test_days_across_with_a_row_for_the_repeated_hour(read):
    days = by_day(AUTUMN)
    cells = {(wall(t).hour, wall(t).fold, wall(t).date()): value for t, value in AUTUMN.items()}
    rows = (
        f"A,{hour:02} - {hour + 1:02},{','.join(str(cells.get((hour, fold, d), '')) for d in days)}"
        for hour, fold in sorted({key[:2] for key in cells})
    )
    content = "\n".join(["Price (EUR/MWh)", f"Area,,{','.join(map(str, days))}", *rows])
    assert read(content, "price", key="Area") == AUTUMN


QUARTERS = truth("2026-01-20", 15)
TWO_USAGES = "\n".join(
    [
        "Start Date,2026-01-20,,,\nStart,Usage,Units,Usage,Units",
        *(
            f"{wall(t)},{'-,-' if t.minute else '7,MWh'},{value},kWh"
            for t, value in QUARTERS.items()
        ),
    ]
)


def test_columns_of_one_name_are_told_by_their_interval_or_their_turn(read):
    assert read(TWO_USAGES, "Usage", interval_minutes=15) == read(TWO_USAGES, "Usage#2") == QUARTERS
    assert stated_unit(read.series) == "kWh"
    hours = {start: 7 for start in QUARTERS if not start.minute}
    assert read(TWO_USAGES, "Usage#1") == read(TWO_USAGES, "Usage", interval_minutes=60) == hours
    assert (stated_unit(read.series), set(read.series.length)) == ("MWh", {3600})
    with pytest.raises(FileError, match='"Usage#2", or give --interval-minutes 15 or 60'):
        read(TWO_USAGES, "Usage")


def test_several_values_of_one_column_mean_either(read):
    def tariff(t):
        return f'{wall(t)};="54";{"Day" if 7 <= wall(t).hour < 22 else "Night"}'

    content = written("t;EAN;Register", AUTUMN, tariff) + "\n2026-10-24 00:00;54;Export;1"
    either = ("Register", "day"), ("register", "Night"), ("EAN", "54")
    assert read(content, where=either) == AUTUMN
    assert len(read(content, "MW", where=(("Register", "Day"), ("Register", "Nigth")))) == 45
    assert 'no row has Register = "Nigth"; did you mean "Night"' in read.notes


@pytest.mark.parametrize("old_clock", ["start", "end"])
def test_a_row_at_the_moment_when_the_clock_goes_back(read, old_clock):
    zone, change = ZoneInfo("America/Chicago"), datetime(2026, 11, 1, 7, tzinfo=UTC)
    values = in_turn(range(100), 15, change - 2 * HOUR)

    def form(t):
        start, end = (each.astimezone(zone) for each in (t, t + HOUR / 4))
        times = f"{start:%R};{end:%R}"
        if old_clock == "start":
            times = "02:00;01:15" if t == change else times
        return f"{start:%F};2026-11-03 07:21:45;{times}"

    content = written("USAGE_DATE;REVISION_DATE;START_TIME;END_TIME", values, form)
    assert read(content, timezone=zone.key) == values


@pytest.mark.parametrize(
    ("typed", "header", "found"),
    [
        ("load_mw", ["load_mw_forecast", "Load Mw"], [1]),
        ("load_mw", ["LoadMW", "Load (MW)", "load-mw"], [0, 1, 2]),
        ("load_mw", ["Load Mw", "load_mw"], [1]),
        ("load", ["Load MW", "Load factor"], [0]),
        ("A-", ["A+", "A"], []),
        ("1-1:1.29.0", ["1-1:12.9.0"], []),
    ],
)
def test_a_name_is_found_however_its_words_are_joined(typed, header, found):
    assert Wanted([typed], "--value").matches(header) == found
