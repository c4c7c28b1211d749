"""`stepbid bids`, `stepbid user` and `stepbid verify`."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepbid.adapters.files.settings_file import read_settings
from stepbid.adapters.formats.verifying import verify
from stepbid.adapters.web.credentials import hash_token, is_password
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import StepbidError
from tests.desks import simulated, write_platform


def test_a_bid_is_reviewed_from_the_terminal(floor, stepbid, monkeypatch):
    monkeypatch.setenv("LOGNAME", "anna")
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    write_platform(floor.platform, simulated(now))
    floor.configure(transport="outbox", review="required")
    day = now.date() + timedelta(days=3)
    assert (
        stepbid("bids", "refit", "pumps", "--day", day).out
        == "revision 1: held: review is required\n"
    )
    assert "If nobody acts, nothing is sent" in stepbid("bids", "list").out.splitlines()[2]

    assert stepbid("bids", "adjust", 1, "--periods", "7", "--blocks", "buy 5 at 80").code == 0
    assert "+ buy 5.0 MW at 80.0" in stepbid("bids", "diff", 2).out
    assert stepbid("bids", "show", 2, "--period", 7).out.split()[-4:] == [
        "buy",
        "80.0",
        "5.0",
        "5.0",
    ]
    assert "superseded" in stepbid("bids", "approve", 1).err
    assert (
        stepbid("bids", "reject", 2, "--reason", "[/red]").out
        == "revision 2: rejected: by anna: [/red].\n"
    )
    assert stepbid("bids", "reopen", 2).code == 0
    sha256 = json.loads(stepbid("bids", "show", 3, "--json").out)["sha256"]
    assert stepbid("bids", "approve", 3, "--sha256", "0" * 64).code == 1
    assert "delivered" in stepbid("bids", "approve", 3, "--sha256", sha256).out
    assert "withdrawn" in stepbid("bids", "withdraw", 3, "--reason", "an outage").out
    assert len(floor.outbox) == 2
    rows = csv.DictReader(io.StringIO(stepbid("bids", "log", "--csv").out))
    assert [(row["actor"], row["sha256"]) for row in rows if row["event"] == "approved"] == [
        ("anna", sha256)
    ]
    assert [stepbid("bids", *call).code for call in (("show", 9), ("adjust", 3), ("log",))] == [
        1,
        2,
        0,
    ]


def test_a_user_is_added_as_a_hash(floor, stepbid, monkeypatch):
    floor.configure()
    monkeypatch.setattr("sys.stdin", io.StringIO("short\nlong enough, this\n"))
    assert [stepbid("user", 'Zoë "Z".', "--role", "approver").code for _ in "abc"] == [2, 0, 1]
    token = stepbid("user", "robot", "--token").out.strip()
    zoe, robot = read_settings(floor.config).web.users.values()
    assert (zoe.role, robot.role, robot.token_hash) == ("approver", "viewer", hash_token(token))
    assert [is_password(each, zoe.password_hash) for each in ("long enough, this", "x")] == [
        True,
        False,
    ]
    assert token not in floor.config.read_text()


def exported(floor, suffix, auction="day-ahead", **portfolio):
    floor.configure(**{"max_steps": 2, "transport": None} | portfolio)
    return next(
        path for path in next(run_auction(floor.desk, auction)).files if path.match(f"*{suffix}")
    )


@pytest.mark.parametrize("day", ["2026-10-24", "2026-10-31", "2027-03-27"])
@pytest.mark.parametrize(
    ("suffix", "portfolio"),
    [
        ("json", {}),
        ("json", {"transport": "exchange"}),
        ("json", {"auction": "ida3"}),
        ("xml", {"market": "ercot"}),
        ("csv", {"market": "ercot"}),
        ("csv", {"market": "omie", "name": "=x"}),
    ],
)
def test_our_own_files_verify_by_their_content_alone(floor, stepbid, day, suffix, portfolio):
    floor.now = datetime.fromisoformat(f"{day}T07:00Z")
    write_platform(floor.platform, simulated(floor.now))
    path = exported(floor, suffix, **portfolio)
    assert "is the file of revision 1" in stepbid("verify", path, "-c", floor.config).out
    result = verify(path.rename("renamed"), None)
    assert (result.faults, result.bid.ladders) == ([], floor.desk.store.load(1).draft.bid.ladders)


def test_each_fault_of_an_edited_order_is_named_with_its_period(floor, stepbid):
    path = exported(floor, "json")
    order = json.loads(path.read_bytes())
    points = [curve["curvePoints"] for curve in order["curves"]]
    points[0][0]["volume"] = points[0][1]["volume"] = 30.25
    points[1][-1]["price"] = 3000
    points[2][-1]["volume"] = 99
    points[3][1]["price"] = "40"
    del order["curves"][4]
    path.write_text(json.dumps(order), "utf-16")

    result = stepbid("verify", path)
    faults = [line for line in result.out.splitlines() if line.startswith("period")]
    reasons = (
        "1: 30.25 MW at -600",
        "1: 30.25",
        "2: it must run",
        "3: volume must",
        "4: its points",
        "5: 0 curves",
    )
    assert result.code == 1
    assert [
        fault[7 : 7 + len(reason)] for fault, reason in zip(faults, reasons, strict=True)
    ] == list(reasons)


def test_an_edited_bidset_is_checked_beyond_its_schema(floor):
    path = exported(floor, "xml", market="ercot")
    text = path.read_text().replace("<xvalue>", "<xvalue>-", 1).replace("VARIABLE", "CURVE", 2)
    path.write_text(text.replace("CURVE", "VARIABLE", 1).replace("-02<", "-0 2<"), "utf-16")
    faults = verify(path, None).faults
    assert [fault.period for fault in faults] == [None, 1, 2]
    assert "under the minimum" in faults[1].rule


def test_a_csv_from_a_spreadsheet_is_read_and_held_to_the_desks_limits(floor, stepbid):
    path = exported(floor, "csv", market="omie", max_load_mw=40)
    rows = [
        line.replace(",", ";").replace(".", ",").split(";")
        for line in path.read_text().splitlines()
    ]
    rows[1][-1] = "50"
    Path("edited.csv").write_text("\r\n".join(";".join(row[::-1]) for row in rows), "utf-8-sig")
    assert stepbid("verify", "edited.csv").code == 0
    result = stepbid("verify", "edited.csv", "--config", floor.config)
    assert (result.code, result.out.count("period 1: "), result.out.count("above max_load_mw")) == (
        1,
        1,
        1,
    )


@pytest.mark.parametrize(
    ("suffix", "market"), [("json", "nordpool"), ("xml", "ercot"), ("csv", "omie")]
)
def test_a_damaged_file_raises_only_our_own_errors(floor, suffix, market):
    path = exported(floor, suffix, market=market)
    content = path.read_bytes()
    bits = st.sampled_from(
        [b"", b"null", b"1e999999999", b"-", b'"', b"[]", b"99999999", b"NaN", b","]
    )

    @settings(max_examples=150)
    @given(st.integers(0, 700), st.integers(0, 12), bits | st.binary(max_size=4))
    def damaged(at, cut, bit):
        path.write_bytes(content[:at] + bit + content[at + cut :])
        try:
            assert len(verify(path, None).bid.ladders) > 0
        except StepbidError as error:
            assert str(path) in str(error)  # noqa: PT017

    damaged()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"pumps"', '"pmups"', "no such portfolio"),
        ("CWE_QH_DA_1-20261221", "x", "auctionId must be CWE"),
    ],
)
def test_an_order_for_something_else_is_a_fault(floor, old, new, fault):
    (copy := floor.folder / "copy.json").write_text(
        exported(floor, "json").read_text().replace(old, new)
    )
    assert [fault in each.rule for each in verify(copy, floor.desk).faults] == [True]


def test_a_csv_may_spell_its_instants_otherwise(floor):
    path = exported(floor, "csv")
    path.write_text(path.read_text().replace("Z,", "+00:00,").replace("T2", " 2"))
    assert verify(path, None).faults == []
