"""`stepbid import`, as a command, into an empty SQLite store."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.measuring import show, show_machine

STEPBID = Path(sys.executable).parent / "stepbid"


def ranges(rows: int, path: Path) -> list[str]:
    """One meter in local time, with every stamp different: the slowest kind to read."""
    start = pd.date_range("2000-01-01", periods=rows + 1, freq="15min", tz="Europe/Berlin")
    local = start.tz_localize(None).strftime("%d.%m.%Y %H:%M")
    kwh = np.random.default_rng(0).uniform(0, 5000, rows).round(2)
    table = pd.DataFrame({"Zeit": local[:-1] + " - " + local[1:], "Verbrauch [kWh]": kwh})
    table.to_csv(path, sep=";", decimal=",", index=False)
    return ["--timezone", "Europe/Berlin"]


def long(rows: int, path: Path) -> list[str]:
    time = pd.date_range("2020-01-01", periods=rows // 20, freq="15min", tz="UTC")
    table = pd.MultiIndex.from_product([time, [f"node {n}" for n in range(20)]]).to_frame()
    table = table.set_axis(["time", "node"], axis=1)
    table["EUR/MWh"] = np.random.default_rng(0).normal(80, 40, rows).round(2)
    table.to_csv(path, index=False)
    return ["--key", "node"]


def run(folder: Path, options: list[str]) -> tuple[float, float]:
    started = perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([STEPBID, "import", "f.csv", *options], cwd=folder, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return perf_counter() - started, usage.ru_maxrss / 1000


def measure(name: str, write) -> tuple[str, ...]:
    times = []
    for rows in 10**5, 10**6:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            subprocess.run(
                [STEPBID, "init", "--files"], cwd=folder, check=True, capture_output=True
            )
            options = write(rows, folder / "f.csv")
            (first, memory), (again, more) = run(folder, options), run(folder, options)
        times.append(first)
    figures = (f"{seconds:.1f} s" for seconds in (*times, again))
    return name, *figures, f"{times[1] / times[0]:.1f}", f"{max(memory, more):.0f} MB"


if __name__ == "__main__":
    show_machine()
    files = {"Local ranges, decimal commas": ranges, "20 nodes, ISO stamps": long}
    header = "File", "10⁵ rows", "10⁶ rows", "Again", "Ratio", "Peak memory"
    show("Importing", header, [measure(*each) for each in files.items()])
