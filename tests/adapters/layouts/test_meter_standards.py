"""NEM12 and MSCONS."""

import math
import textwrap
from datetime import UTC, datetime, timedelta

import pytest

from stepbid.adapters.reader.units import stated_unit
from stepbid.bidding.errors import FileError
from tests.standard_files import in_turn, mscons, nem12, nem12_channel, nem12_day, quantities

MIDNIGHT = datetime(2026, 10, 3, 14, tzinfo=UTC)  # of a day on which Sydney's clock changes
VALUES = [n + 0.125 for n in range(48)]
ONE_DAY = nem12(nem12_channel(), nem12_day(VALUES))


@pytest.mark.parametrize(
    "content",
    [
        ONE_DAY,
        ONE_DAY.split("\n", 1)[1],
        ONE_DAY.replace(",", ";").replace(".", ","),
        "\n".join(line + "," * 9 for line in ONE_DAY.splitlines()),
    ],
    ids=["whole", "no 100 record", "semicolons", "padded"],
)
def test_nem12_is_on_market_time_whatever_the_zone(read, content):
    assert read(content, timezone="Australia/Sydney") == in_turn(VALUES, 30, MIDNIGHT)
    assert stated_unit(read.series) == "kWh"


def test_nem12_of_western_australia_is_on_its_own_clock(read):
    assert min(read(ONE_DAY, timezone="Australia/Perth")) == MIDNIGHT + timedelta(hours=2)


def test_nem12_channels_and_meters_are_kept_apart(read):
    content = nem12(
        *(nem12_channel("B1", 15), nem12_day([1] * 96)),
        *(nem12_channel(), nem12_day([2] * 48)),
        *(nem12_channel(meter="NMI2", unit="WH"), nem12_day([3] * 48)),
    )
    assert read(content, "b1") == in_turn([1] * 96, 15, MIDNIGHT)
    assert read(content, "E1", where=(("meter", "NMI2"),)) == in_turn([3] * 48, 30, MIDNIGHT)
    assert stated_unit(read.series) == "Wh"
    with pytest.raises(FileError, match="no channel \"E2\"; pick one of 'B1', 'E1'"):
        read(content, "E2")


def test_nem12_null_data_is_no_zero(read):
    day = read(nem12(nem12_channel(), nem12_day([0] * 48, "V"), "400,1,45,A,,", "400,46,48,N,,"))
    assert list(map(math.isnan, day.values())) == [False] * 45 + [True] * 3
    assert all(map(math.isnan, read(nem12(nem12_channel(), nem12_day([0] * 48, "N"))).values()))


def test_a_nem12_day_counts_as_last_updated(read):
    days = nem12_day([2] * 48, updated="20261009000000"), nem12_day([1] * 48, "S14")
    assert set(read(nem12(nem12_channel(), *days)).values()) == {2}


PROFILE = in_turn([1.125, 2.5, 0, 4], 15)
MESSAGE = mscons(quantities(PROFILE))
COUNTED = "DTM+163:202610250000?+02:303'DTM+672:15:806'" + "".join(
    f"QTY+46:{value}:KWH'" for value in PROFILE.values()
)
PERIODS = "DTM+ZZZ:1:805'MEA+AAZ++KWH'" + "".join(
    f"QTY+136:{value}'DTM+324:{start + timedelta(hours=1):%Y%m%d%H%M}"
    f"{start + timedelta(minutes=75):%Y%m%d%H%M}:Z13'"
    for start, value in PROFILE.items()
)


@pytest.mark.parametrize(
    "content",
    [
        MESSAGE,
        MESSAGE[9:],
        MESSAGE.replace("'", "'\r\n"),
        "\n".join(textwrap.wrap(MESSAGE, 37, drop_whitespace=False)),
        MESSAGE.replace("?+", "#").replace("?:", "=").translate(str.maketrans(":+'#=", "^|~+:")),
        mscons(quantities({start: str(v).replace(".", ",") for start, v in PROFILE.items()})),
        mscons(*(quantities({start: value}) for start, value in PROFILE.items())),
        mscons(COUNTED, meter="::87:CH1"),
        mscons(PERIODS, code="9001"),
    ],
    ids=[
        "plain",
        "no UNA",
        "lines",
        "wrapped",
        "signs",
        "commas",
        "messages",
        "counted",
        "periods",
    ],
)
def test_mscons_as_it_is_sent(read, content):
    assert read(content) == PROFILE
    assert (stated_unit(read.series), set(read.series.length)) == ("kWh", {900})


def test_mscons_channels_are_named_by_their_obis_code(read):
    export = "LIN+2'PIA+5+1-1?:2.29.0*255:SRW'" + quantities(in_turn([7] * 4, 15))
    content = mscons(quantities(PROFILE) + export, meter="A?'B??")
    assert read(content, "1-1:1.29.0", key="meter") == PROFILE
    assert read.series.key == "A'B?"
    assert set(read(content, "1-1:2.29.0").values()) == {7}


def test_an_unusable_mscons_value_is_none(read):
    assert all(map(math.isnan, read(mscons(quantities(PROFILE, status="20"))).values()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (nem12(nem12_channel(minutes=15), nem12_day(VALUES)), "line 3.*48 values, and not 96"),
        (nem12(nem12_day(VALUES)), "line 2.*before any 200"),
        (ONE_DAY[:150], "line 3.*cut off"),
        (ONE_DAY.replace("20261004", "20261304"), "'20261304' is no date"),
        (ONE_DAY.replace("NEM12", "NEM13"), "is NEM13"),
        (MESSAGE[:-25], "cut off"),
        (MESSAGE.replace("MSCONS", "UTILMD"), "'UTILMD', and not MSCONS"),
        (mscons("QTY+220:1'"), "segment 7.*no DTM"),
        (MESSAGE.replace("2.5", "x"), "'x' is not a number"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_file_says_why(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)
