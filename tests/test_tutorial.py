"""docs/tutorial.md, followed as it is written."""

import json
import re
import runpy
import shlex
from datetime import UTC, datetime
from pathlib import Path
from string import Template

import pytest

from stepbid.adapters import wiring
from tests.manual import PAGES, ROOT


class Reader:
    """Does what the page says, at a set time."""

    def __init__(self, stepbid, capsys, monkeypatch, now):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return now.astimezone(tz)

        monkeypatch.setattr(wiring, "datetime", Clock)
        monkeypatch.setenv("LOGNAME", "me")
        self.stepbid, self.capsys, self.chdir, self.now = stepbid, capsys, monkeypatch.chdir, now
        self.variables = {}

    def follow(self, page):
        """Each command, what the page shows for it, and what it printed."""
        for kind, block in re.findall(r"```(console|toml)\n(.*?)```", page, re.S):
            if kind == "toml":
                Path("stepbid.toml").write_text(block)
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                yield command, shown, self.type(command)

    def type(self, command):
        match shlex.split(Template(command).substitute(self.variables)):
            case ["stepbid", *arguments]:
                result = self.stepbid(*arguments)
                assert result.code == 0, result.err
                return result.out + result.err
            case ["python", script, folder]:
                runpy.run_path(ROOT / script)["write_files"](Path(folder), self.now)
                return self.capsys.readouterr().out
            case ["cat", name]:
                return Path(name).read_text()
            case ["head", "-3", name]:
                return "".join(Path(name).read_text().splitlines(keepends=True)[:3])
            case ["cd", folder]:
                self.chdir(folder)
            case [".", name]:
                self.variables |= dict(line.split("=") for line in Path(name).read_text().split())
            case _:
                pytest.fail(f"this test cannot follow: {command}")
        return ""


def wording(output):
    """Its lines without what moves: figures, ids, the widths of columns and the count of blocks."""
    output = re.sub(r"[0-9a-f-]{36,}|-?\d[\d,]*(\.\d+)?|CES?T", "#", output.replace("─", ""))
    lines = [" ".join(line.split()) for line in output.splitlines() if line.strip()]
    return [line for n, line in enumerate(lines) if line not in lines[:n][-1:]]


def as_shown(printed, shown):
    """With … wherever the page has left out the end of a line."""
    starts = [line.removesuffix("…") for line in shown if line.endswith("…")]
    return [next((f"{s}…" for s in starts if line.startswith(s)), line) for line in printed]


@pytest.mark.parametrize(
    "now",
    [
        pytest.param(datetime(2027, 3, 26, 22, 55, tzinfo=UTC), id="at night, for the short day"),
        pytest.param(datetime(2026, 10, 27, 10, 58, tzinfo=UTC), id="at a gate, after a long day"),
    ],
)
def test_the_tutorial_can_be_followed(stepbid, capsys, monkeypatch, now):
    reader, outputs = Reader(stepbid, capsys, monkeypatch, now), ""
    for command, shown, printed in reader.follow(PAGES["tutorial.md"]):
        assert as_shown(wording(printed), wording(shown)) == wording(shown), command
        outputs += printed

    to_flat = float(re.search(r"^auto +\S+ +(\S+)", outputs, re.M)[1])
    assert to_flat < 0.5
    drops = [float(price) for price in re.findall(r"^[23] +([\d.]+) +[\d.]+$", outputs, re.M)]
    assert drops == pytest.approx([60, 110], abs=5)
    assert len(set(re.findall(r"order (\S+) is Accepted", outputs))) == 1

    (file,) = Path("bids", reader.variables["DAY"]).glob("*_r2.nordpool.json")
    (order,) = json.loads(Path("practice-exchange.json").read_text()).values()
    assert order["curves"] == json.loads(file.read_text())["curves"]
    assert max(point["volume"] for point in order["curves"][72]["curvePoints"]) == 10
