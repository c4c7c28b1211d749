"""The reader of files with times."""

import io
import json
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepbid.adapters.reader import sheets
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.table import Wanted
from stepbid.adapters.reader.timed import read_timed
from stepbid.adapters.reader.units import stated_unit
from stepbid.bidding.errors import FileError
from tests import public_data

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = timedelta(hours=1)
EXPORTS = [
    "aemo_PRICE_AND_DEMAND_202404_VIC1",
    "energidataservice_Elspotprices_202310",
    "energidataservice_RegulatingBalancePowerdata_202410",
    "entsoe_day_ahead_prices_DE-AT-LU_2018_ne",
    "entsoe_day_ahead_prices_DE-LU_2019",
    "entsoe_total_load_CH_2023",
    "ercot_DAMLZHBSPP_201611",
    "ercot_NP6-346-CD_actual_load_202411",
    "isone_smd_hourly_CT_202303",
    "nyiso_20170312damlbmp_zone",
    "nyiso_20171105damlbmp_zone",
    "smard_Grosshandelspreise_202410_Stunde",
    "smard_Realisierter_Stromverbrauch_202410_Viertelstunde",
]


@pytest.mark.parametrize("name", EXPORTS)
def test_a_publishers_file(stepbid, name):
    expected = json.loads(public_data.path("exports/expected.json").read_text())[f"{name}.csv"]
    options = ["--value", expected["value_column"], "--timezone", expected["timezone"]]
    options += [f"--where={key}={value}" for key, value in (expected["select"] or {}).items()]
    options += {"aemo": ["--stamps=end"], "nyis": ["--date-order=month-first"]}.get(name[:4], [])
    result = stepbid("import", public_data.path(f"exports/{name}.csv"), "--preview", *options)

    found = pd.read_csv(io.StringIO(result.out), index_col="time").value
    assert (len(found), found.isna().sum()) == (
        expected["intervals"],
        expected["intervals_without_value"],
    )
    assert set(np.diff(pd.to_datetime(found.index))) == {
        timedelta(minutes=expected["interval_minutes"])
    }
    assert (found.index[0], found.index[-1]) == (
        expected["first"]["utc_start"],
        expected["last"]["utc_start"],
    )
    for row in expected["first"], expected["last"], *(expected["repeated_dst_hour"] or ()):
        assert found[row["utc_start"]] == row["value"] or row["value"] is None
    assert expected["sum_of_values"] in (None, pytest.approx(found.sum()))
    assert result.err.count("left out: line ") == expected["nonexistent_local_time_rows"]


@pytest.fixture
def read(tmp_path):
    """Gives {UTC start: value}, and keeps the notes."""

    def read(content, value=None, **hints):
        (path := tmp_path / "f").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        wanted = [Wanted([value], "--value")] if value else []
        (read.series,), notes = read_timed(
            path, wanted, Hints(**{"timezone": "Europe/Berlin"} | hints)
        )
        read.notes = "\n".join(notes)
        starts = (datetime.fromtimestamp(start, UTC) for start in read.series.start.tolist())
        return dict(zip(starts, read.series.value.tolist(), strict=True))

    return read


def truth(first_day, minutes=60):
    """Three days, with a clock change on the second."""
    start, end = (pd.Timestamp(first_day, tz=BERLIN) + pd.DateOffset(days=n) for n in (0, 3))
    times = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left").tz_convert(UTC)
    return {each.to_pydatetime(): 1000.25 + n * n for n, each in enumerate(times)}


AUTUMN, SPRING = truth("2026-10-24"), truth("2027-03-27")


def wall(t):
    return t.astimezone(BERLIN).replace(tzinfo=None)


def count(t, length=HOUR):
    return (t - datetime.combine(wall(t), time(), BERLIN).astimezone(UTC)) // length + 1


FORMS = {
    "time": lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}",
    "Timestamp": lambda t: t.astimezone(BERLIN).isoformat(timespec="milliseconds"),
    "stamp": lambda t: t.astimezone(ZoneInfo("America/Chicago")).isoformat(" ", "minutes"),
    "ts": lambda t: f"{t.timestamp() * 1000:.0f}",
    "local;HourUTC": lambda t: f"{wall(t)};{t:%Y-%m-%d %H:%M}",
    "Time (UTC+1)": lambda t: f"{t + HOUR:%Y/%m/%d %H:%M}",
    "Zeit": lambda t: f"{wall(t):%a %d.%m.%y %H:%M} Uhr",
    "DATE TIME": lambda t: f"{wall(t):%m/%d/%Y %I:%M:%S %p}",
    "when": lambda t: f"{t.astimezone(BERLIN):%d-%b-%Y %H:%M %Z}",
    "datetime": lambda t: f"{wall(t):%Y%m%d%H%M}",
    "Date": lambda t: f"{(wall(t) - wall(min(AUTUMN))) / (24 * HOUR) + 46319:.8f}",
    "MTU": lambda t: f"{wall(t):%d/%m/%Y %H:%M} - {wall(t + HOUR):%d/%m/%Y %H:%M}",
    "interval": lambda t: f"{t:%Y-%m-%dT%H:%MZ}/{t + HOUR:%Y-%m-%dT%H:%MZ}",
    "Delivery": lambda t: f"{wall(t):%Y-%m-%d %H:%M}-{wall(t) + HOUR:%H:%M}",
    "Published;Start;End": lambda t: f"2026-01-01 12:00;{wall(t)};{wall(t + HOUR)}",
    "Interval End": lambda t: f"{wall(t + HOUR)}",
    "Period ending": lambda t: f"{wall(t) + HOUR}",
    ";Hours": lambda t: f"{wall(t):%d-%m-%Y};{wall(t):%H} – {wall(t) + HOUR:%H}",
    "Day;Time": lambda t: f"{wall(t):%d %B %Y;%H:%M}",
    "Datum;von;bis": lambda t: f"{wall(t):%d.%m.%Y;%H:%M};{wall(t) + HOUR:%H:%M}",
    "OperDay;HourEnding;DSTFlag": lambda t: (
        f"{wall(t):%m/%d/%Y};{wall(t).hour + 1}:00;{'NY'[wall(t).fold]}"
    ),
    "Date;Hour Ending": lambda t: f"{wall(t):%Y-%m-%d};{wall(t) + HOUR:%H:%M}",
    "Date;HE": lambda t: f"{wall(t):%Y-%m-%d} 00:00:00;{wall(t).hour + 1:02}{'X' * wall(t).fold}",
    "Fecha;Hora": lambda t: f"{wall(t):%d/%m/%Y};{count(t)}",
    "date;hour;is_dst": lambda t: (
        f"{wall(t):%Y%m%d};{wall(t).hour};{bool(t.astimezone(BERLIN).dst())}"
    ),
    "Datum;Zeitzone;von;bis": lambda t: f"{t:%d.%m.%Y;UTC;%H:%M};{t + HOUR:%H:%M}",
    "Time (UTC − 5)": lambda t: f"{t - 5 * HOUR:%F %R}",
    "Time (UTC+1/UTC+2)": wall,
    "Time (UTC+01:00) Amsterdam, Berlin": wall,
    "PERIODEND": lambda t: wall(t) + HOUR,
    "End Date;Time": lambda t: f"{wall(t) + HOUR:%F;%R}",
    "Interval End Time": lambda t: wall(t) + HOUR * 59 / 60,
    "Date;Hour;Retrieved": lambda t: f"{wall(t):%F};{count(t)};{t + 99 * HOUR:%F %R}",
    "Trade Date;Delivery Date;Hour": lambda t: (
        f"{wall(t) - 24 * HOUR:%F};{wall(t):%FT00:00:00.000};{count(t)}"
    ),
    "Van (datum);Van (tijd);Tot (datum);Tot (tijd)": lambda t: (
        f"{wall(t):%F;%R};{wall(t + HOUR):%F;%R}"
    ),
    "Date;Hours": lambda t: f"{wall(t):%F;%I:%M} - {wall(t) + HOUR * 59 / 60:%I:%M %p}",
    "Date;Time;AM/PM": lambda t: f"{wall(t):%F;%I:%M;%p}",
    "Date;Time": lambda t: f"{wall(t):%F};{wall(t).hour * 100}",
    "Year;Month;Day;Hour": lambda t: f"{wall(t):%Y;%m;%d};{wall(t).hour + 1}",
}


def written(header, values, form=None, order=list):
    rows = (f"{(form or FORMS[header])(t)};{value}" for t, value in values.items())
    return "\n".join([f"{header};MW", *order(list(rows))])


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


GERMAN = written("Zeit", AUTUMN).replace(".25", ",25").replace(";MW", ";Größe [MW]")


@pytest.mark.parametrize(
    "content",
    [
        *(GERMAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")),
        *(GERMAN.replace(";", sign) for sign in "\t|"),
        "\r\n".join(f'"{line}"'.replace(";", '","') for line in GERMAN.splitlines()),
        GERMAN.replace(";1", ";1.").replace(";2", ";2\N{NO-BREAK SPACE}"),
        f"Zählerstände\nExportiert;01.11.2026 08:00\n;\n{GERMAN}\n\nSumme;1\nQuelle: wir",
        "\n".join(f"{n or ''};{line};" for n, line in enumerate(GERMAN.upper().splitlines())),
        GERMAN.replace("[MW]\n", "\n;MW\n").replace("Größe ", "Größe"),
    ],
)
def test_a_file_as_it_is_saved(read, content):
    assert read(content, "Größe") == AUTUMN
    assert stated_unit(read.series) == "MW"


def workbook(**sheets_rows):
    book = openpyxl.Workbook()
    for name, rows in sheets_rows.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_workbook(read):
    values = {t: round(value / 7, 3) for t, value in AUTUMN.items()}
    stamps = [["Meter 7"], [], ["Time", "MW"], *([wall(t), mw] for t, mw in values.items())]
    ends = ([wall(t).date(), timedelta(hours=wall(t).hour + 1), mw] for t, mw in values.items())
    assert read(workbook(notes=[["About"]], data=stamps)) == values
    two = workbook(a=stamps, b=[["Date", "Hour ending", "MW"], *ends])
    assert read(two, sheet="B") == values
    with pytest.raises(FileError, match="in 'a', 'b'; pick one with --sheet"):
        read(two, "MW")


@pytest.mark.parametrize("stamp", [lambda t: t.astimezone(BERLIN), wall])
def test_parquet(read, stamp):
    table = pd.DataFrame({"MW": AUTUMN.values(), "tags": [[1]] * 73}, map(stamp, AUTUMN))
    assert read(table.to_parquet()) == AUTUMN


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


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Deutschland/Luxemburg [€/MWh] Originalauflösungen", "EUR/MWh"),
        ("LBMP ($/MWHr)", "XXX/MWh"),
        ("SpotPriceDKK", "DKK/MWh"),
        ("price_eur_mwh", "EUR/MWh"),
        ("Preis ct/kWh", "ct/kWh"),
        ("ImbalanceMWh", "MWh"),
        ("load_kw", "kW"),
        ("Leistung (W)", "W"),
        ("Load (kWh/h)", "kW"),
        ("Energy (kW h)", "kWh"),
        ("PriceEURperMWh", "EUR/MWh"),
        ("Price (€/MW)", "EUR/MWh"),
        ("Pris (øre/kWh)", "ct/kWh"),
        ("WEST", None),
    ],
)
def test_a_unit_is_read_from_a_name(read, name, unit):
    read(f"t;{name}\n2026-01-20 00:00;1")
    assert stated_unit(read.series) == unit


@pytest.mark.parametrize(
    "content",
    ["t,Price,Unit\n{},1,ct/kWh", "In p/kWh\nt,Price\n{},1", "t,Price (cent),Unit\n{},1,kWh"],
)
def test_a_unit_may_stand_elsewhere(read, content):
    read(content.format("2026-01-20 00:00"))
    assert stated_unit(read.series) == "ct/kWh"


@pytest.mark.parametrize("name", ["Use (1000 kWh)", "Preis (Cent)", "Price (ckWh)", "Rp./kWh"])
def test_a_unit_that_we_cannot_read_is_not_ignored(read, name):
    read(f"t;{name}\n2026-01-20 00:00;1")
    with pytest.raises(FileError, match="is not known"):
        stated_unit(read.series)


def test_past_a_limit_a_file_is_refused_unread(read, monkeypatch, tmp_path):
    monkeypatch.setattr(sheets, "MAX_ROWS", 50)
    for content in GERMAN, pd.DataFrame({"a": range(60)}).to_parquet(), workbook(a=[[1]] * 60):
        with pytest.raises(FileError, match="limit of 50 rows"):
            read(content)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_MEGABYTES", 1)
    with zipfile.ZipFile(content := io.BytesIO(workbook()), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 2_000_000)
    with pytest.raises(FileError, match="unpacks to more"):
        read(content.getvalue())
    with (tmp_path / "huge").open("wb") as huge:
        huge.truncate(10**9)
    with pytest.raises(FileError, match="limit of 500 MB"):
        read_timed(tmp_path / "huge", [], Hints())


def test_a_damaged_file_raises_only_our_own_errors(read):
    part = dict(list(AUTUMN.items())[22:32])
    samples = [written(header, part).encode() for header in FORMS]
    samples += [
        workbook(a=[["t", "MW"], [wall(min(part)), 1]]),
        pd.DataFrame({"t": part.keys(), "MW": 1}).to_parquet(),
    ]
    bits = st.sampled_from(
        [*'";,\n-:/ 09', "", "24", "99999", "٣", "²", "1e999", "Feb", "+25"]
    ).map(str.encode)
    edits = st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 8), bits | st.binary(max_size=3)), max_size=4
    )
    hints = st.fixed_dictionaries(
        {}, optional={"stamps": st.sampled_from(["start", "end"]), "value": st.just("MW")}
    )

    @settings(max_examples=1200)
    @given(st.sampled_from(samples), edits, hints)
    def damaged(content, edits, hints):
        for share, cut, bit in edits:
            content = content[: (at := int(share * len(content)))] + bit + content[at + cut :]
        try:
            starts = list(read(content, **hints))
        except FileError:
            return
        assert starts == sorted(set(starts))

    damaged()
