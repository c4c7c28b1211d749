"""However a file of these layouts is damaged, it is read in order or refused by name."""

import gzip
import random
import re
from datetime import date

import pytest

from stepbid.bidding.errors import FileError
from tests import standard_files as standard
from tests.adapters.layouts.test_archives import EARLY, LATE, zipped
from tests.adapters.layouts.test_meter_standards import COUNTED, MESSAGE, PERIODS
from tests.adapters.layouts.test_table_layouts import TWO_USAGES, miso, omie

HOURS = "\n".join(f"{hour:02}:00;{hour};2,5" for hour in range(6))
SAMPLES = {
    "ENTSO-E": (standard.market_document(standard.time_series({1: 1.5, 3: 2})), {}),
    "Green Button": (
        standard.feed(
            standard.reading_type("T", powerOfTenMultiplier=-3),
            standard.entry("MeterReading", "", "UsagePoint/1/M", ["T"]),
            standard.interval_block(standard.in_turn([1, 2], 60).items(), "UsagePoint/1/M/B"),
        ),
        {},
    ),
    "NEM12": (
        standard.nem12(
            standard.nem12_channel(minutes=60), standard.nem12_day([1] * 24, "V"), "400,1,2,N,,"
        ),
        {},
    ),
    "MSCONS": (MESSAGE, {}),
    "MSCONS, counted": (standard.mscons(COUNTED), {}),
    "MSCONS, periods": (standard.mscons(PERIODS), {}),
    "OMIE": (omie(date(2026, 1, 20), range(24)), {"value": "Precio español"}),
    "MISO": (miso(), {"where": (("Node", "A"),)}),
    "days across": (f"kWh\nTime;20.01.2026;21.01.2026\n{HOURS}", {}),
    "title": (f"For 20.01.2026\nTime;a;b\n{HOURS}", {"value": "b"}),
    "one name": (TWO_USAGES[:500].rpartition("\n")[0], {"value": "Usage", "interval_minutes": 15}),
    "zip": (zipped({"a": EARLY, "b": LATE}), {}),
    "gzip": (gzip.compress(EARLY.encode(), mtime=0), {}),
}
PIECES = [*"\"';,:+?<>/&-. \n09", "", "24", "-1", "9999", "9" * 30, "1e999", "nan", "٣", "²", "Z"]
PIECES += ["00010101", "99991231", "9999-12-31T23:00Z", "0001-01-01T00:00+14:00"]


def damaged(content, chance):
    """By its words and signs, which gets further into a parser than changing bytes does."""
    parts = re.findall(rb"\w+|\W", content)
    for _ in range(chance.randint(1, 3)):
        at, other = (chance.randrange(len(parts)) for _ in range(2))
        numbers = [n for n, part in enumerate(parts) if part[:1].isdigit()] or [at]
        match chance.randrange(5):
            case 0:
                parts[at] = chance.choice(PIECES).encode()
            case 1:
                parts[chance.choice(numbers)] = chance.choice(PIECES).encode()
            case 2:
                parts[at] = chance.randbytes(2)
            case 3:
                parts[at : at + chance.randint(1, 30)] = [b""]
            case 4:
                parts[at:at] = parts[other : other + chance.randint(1, 30)]
    return b"".join(parts)


@pytest.mark.parametrize("layout", SAMPLES)
def test_only_named_errors(read, layout):
    content, hints = SAMPLES[layout]
    content, chance = content if isinstance(content, bytes) else content.encode(), random.Random(0)
    assert read(content, **hints)
    for _ in range(200):
        try:
            read(damaged(content, chance), **hints)
        except FileError:
            continue
        assert (read.series.start[1:] > read.series.start[:-1]).all()
