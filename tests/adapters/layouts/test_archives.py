"""Zip and gzip archives, and their limits."""

import gzip
import io
import tracemalloc
import zipfile

import pandas as pd
import pytest

from stepbid.adapters.reader import archives, sheets
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.observations import read_observations
from stepbid.bidding.errors import FileError
from tests.standard_files import in_turn, market_document, mscons, quantities, time_series
from tests.timed_files import AUTUMN, wall, written

TABLE = written("time", AUTUMN)
EARLY, LATE = (written("time", dict(list(AUTUMN.items())[s])) for s in (slice(40), slice(30, 99)))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def as_workbook(values):
    table = pd.DataFrame({"t": map(wall, values), "MW": values.values()})
    table.to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TABLE.encode("utf-16"), mtime=0),
        zipped({"a/": "", "a/t.csv": TABLE, "__MACOSX/a/._t.csv": "\0", "README.txt": "Hello"}),
        zipped({"2.csv": LATE, "1.csv": EARLY}),
        zipped({"t.xlsx": as_workbook(AUTUMN)}),
    ],
    ids=["gzip", "one file", "several", "workbook"],
)
def test_an_archive_reads_as_its_files(read, content):
    assert read(content) == AUTUMN


def test_files_that_disagree_are_named_and_one_can_be_picked(read):
    content = zipped({"a.csv": TABLE, "in/b.csv": TABLE.replace(".25", ".75")})
    with pytest.raises(FileError, match=r"a\.csv and b\.csv have two values.*--sheet"):
        read(content)
    assert read(content, sheet="a.csv") == AUTUMN
    with pytest.raises(FileError, match='holds no file "c"'):
        read(content, sheet="c")


def test_a_meter_is_found_among_the_files_of_several(read):
    files = {n: mscons(quantities(in_turn([n] * 4, 15)), meter=n) for n in "123"}
    assert read(zipped(files), where=(("meter", "2"),)) == in_turn([2] * 4, 15)


def test_a_fit_reads_an_archive_too(tmp_path):
    (tmp_path / "f").write_bytes(zipped({"a": "price,load\n1,2", "b": "price,load\n3,4"}))
    assert read_observations(tmp_path / "f", None, None, Hints()).load.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "holds no data file"),
        (zipped({"a.zip": zipped({"t": TABLE})}), "archive within an archive"),
        (gzip.compress(gzip.compress(b"t")), "archive within an archive"),
        (gzip.compress(TABLE.encode())[:-20], "cannot be read as gzip"),
        (zipped({"t": TABLE}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (zipped({"a": TABLE, "b": "Hello"}), "f/b has no rows.*--sheet"),
        (zipped({"a": EARLY, "b": LATE.replace("MW", "kW")}), "different series"),
        (zipped({u: f"In {u}\n{TABLE.replace('MW', 'x')}" for u in ("kW", "MW")}), "their unit"),
        (zipped(dict.fromkeys(map(str, range(2001)), "")), "limit of 2,000 files"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_archive_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"t": content})])
@pytest.mark.parametrize(
    ("limit", "start", "filling", "message"),
    [
        ((sheets, "MAX_MEGABYTES", 20), "", b"0", "limit of 20 MB"),
        ((sheets, "MAX_XML_MEGABYTES", 20), market_document(time_series({})), b" ", "MB for XML"),
        ((archives, "_LARGE_BYTES", 10**7), "", b"0", "200 times its size"),
        ((sheets, "MAX_ROWS", 10**7), "", b"\n", "limit of 10,000,000 rows"),
    ],
    ids=["size", "XML", "ratio", "rows"],
)
def test_past_a_limit_nothing_is_kept(read, monkeypatch, pack, limit, start, filling, message):
    monkeypatch.setattr(*limit)
    content = pack(start.encode() + filling * 25 * 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 8 * 10**6
    finally:
        tracemalloc.stop()
