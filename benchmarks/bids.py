"""How good the bids are, out of sample on real loads, through `stepbid backtest`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import pandas as pd

from benchmarks.measuring import DATA, public_table, show, show_machine

LOADS = {
    "de_pumping_2024": ("Europe/Berlin", "2024-04-30"),
    "es_pumping_2015_2018": ("Europe/Madrid", "2018-01-01"),
    "london_flex_2013": ("Europe/London", "2013-05-01"),
    "london_all_2013": ("Europe/London", "2013-05-01"),
}
PUMPS = list(LOADS)[:2]


def backtest(load: str, options: str = "", file: Path | None = None) -> tuple[dict, float]:
    """The scores by model, and the seconds that the command took."""
    zone, first = LOADS[load]
    public_table(f"series/{load}.csv")
    command = [Path(sys.executable).parent / "stepbid", "backtest", "--json", *options.split()]
    command += [file or DATA / f"series/{load}.csv", "--timezone", zone, "--from", first]
    started = perf_counter()
    report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return {score["model"]: score for score in report["scores"]}, perf_counter() - started


def imbalance() -> None:
    results = [backtest(load) for load in LOADS]
    rows = [
        (model, *(f"{scores[model]['relative']:.3f}" for scores, _ in results))
        for model in results[0][0]
    ]
    rows.append(("the command took", *(f"{seconds:.0f} s" for _, seconds in results)))
    show("Mean absolute imbalance, over that of the flat bid", ("Model", *LOADS), rows)


def against_the_mean(load: str, quantile: str, costs: str, file: Path | None = None) -> tuple:
    mean, chosen = (
        backtest(load, f"--model auto --quantile {each} {costs}", file)[0]["auto"]
        for each in ("mean", quantile)
    )
    ratio = chosen["cost"]["value"] / mean["cost"]["value"]
    return load, quantile, f"{ratio:.3f}", f"{mean['covered']:.1%}", f"{chosen['covered']:.1%}"


def with_danish_spreads(load: str, folder: Path) -> Path:
    """A what-if: the load never faced these spreads. They are laid on hour by hour."""
    series = public_table(f"series/{load}.csv")
    danish = public_table("series/dk2_imbalance_prices_2019_2020.csv")
    hour = (pd.to_datetime(series.time) - pd.Timestamp(series.time[0])) // pd.Timedelta(hours=1)
    for column in "price_up", "price_down":
        series[column] = series.price + (danish[column] - danish.price).to_numpy()[hour]
    series.to_csv(folder / "what-if.csv", index=False)
    return folder / "what-if.csv"


def two_prices() -> None:
    header = "Load", "Quantile", "Cost over the mean's", "Covered by the mean", "by the quantile"
    rows = [against_the_mean(load, "0.75", "--short-cost 30 --long-cost 10") for load in PUMPS]
    show("Being short costs three times as much as being long", header, rows)
    with tempfile.TemporaryDirectory() as folder:
        row = against_the_mean(PUMPS[0], "auto", "", with_danish_spreads(PUMPS[0], Path(folder)))
    show("What if the German pumps had faced the DK2 spreads of 2019", header, [row])


if __name__ == "__main__":
    show_machine()
    imbalance()
    two_prices()
