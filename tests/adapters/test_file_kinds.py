"""Encodings, workbooks and Parquet, and files that are too large or damaged."""

import io
import zipfile
from datetime import timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepbid.adapters.files.text import decode
from stepbid.adapters.reader import sheets
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.timed import read_timed
from stepbid.adapters.reader.units import stated_unit
from stepbid.bidding.errors import FileError
from tests.timed_files import AUTUMN, BERLIN, FORMS, wall, written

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


@pytest.mark.parametrize("encoding", ["mac-roman", "cp1252"])
@pytest.mark.parametrize(
    "name", ["Zähler", "Tromsø", "Année", "Süd", "€/MWh", "Nord–Süd", "1\N{NO-BREAK SPACE}MW"]
)
def test_mac_roman_is_told_from_windows_1252(name, encoding):
    assert decode(Path("f"), f"time;{name}\n".encode(encoding)) == (f"time;{name}\n", encoding)


def test_one_stray_byte_does_not_garble_utf_8():
    text, _ = decode(Path("f"), "Größe;".encode() + "Zähler".encode("cp1252"))
    assert text == "Größe;Zähler"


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
