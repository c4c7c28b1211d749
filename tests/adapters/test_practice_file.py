import json

import pytest

from stepbid.adapters.practice.kept import Kept

ORDERS = {"a": {"curves": [1]}, 'b"\n}': {"comment": "}\n"}, "c": {}}


@pytest.fixture
def file(tmp_path):
    Kept(file := tmp_path / "orders.json").update(ORDERS)
    return file


def test_the_file_stays_json_and_another_process_sees_each_change(file):
    ours, theirs = Kept(file), Kept(file)
    assert dict(theirs) == ORDERS
    ours["a"] = {"curves": []}
    theirs["d"] = {"new": True}
    del ours["c"]
    expected = {"a": {"curves": []}, 'b"\n}': {"comment": "}\n"}, "d": {"new": True}}
    assert dict(ours) == dict(theirs) == json.loads(file.read_bytes()) == expected


@pytest.mark.parametrize("indent", [None, 1])
def test_a_file_in_another_layout_opens_whole(file, indent):
    file.write_text(json.dumps(ORDERS, indent=indent))
    Kept(file)["d"] = {}
    assert json.loads(file.read_bytes()) == ORDERS | {"d": {}}


@pytest.mark.parametrize("lost_bytes", [1, 2, 3, 9])
def test_a_crash_in_a_write_loses_at_most_that_order(file, lost_bytes):
    file.write_bytes(file.read_bytes()[:-lost_bytes])
    Kept(file)["c"] = {}
    assert json.loads(file.read_bytes()) == ORDERS
