"""How good the bids are, out of sample on real loads, through `stepbid backtest`."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import pandas as pd

from benchmarks.measuring import public_table, show

# The file, its zone, and the days that are scored.
LOADS = {
    "German 2024": "de_pumping_2024 Europe/Berlin --from 2024-04-30",
    "Spanish": "es_pumping_2015_2018 Europe/Madrid --from 2018-01-01",
    "London flex": "london_flex_2013 Europe/London --from 2013-05-01",
    "London all": "london_all_2013 Europe/London --from 2013-05-01",
    "German crisis": "de_pumping_2021_2023 Europe/Berlin --from 2021-09-01 --to 2022-12-31",
    "German net storage": "de_pumping_generation_2022_2023 Europe/Berlin --from 2023-01-01 "
    "--min-load -10000",
}
BRITISH = "gb_pumping_imbalance_2015_2016 Europe/London --from 2016-02-01"
WHAT_IF = LOADS["German 2024"].replace("2024", "2024+dk2", 1)


def table(name: str) -> pd.DataFrame:
    name, _, danish = name.partition("+")
    series = public_table(f"series/{name}.csv")
    if "generation" in name:
        series["load"] -= series["generation"]
    if danish:  # a what-if: the load never faced these spreads. They are laid on hour by hour
        dk2 = public_table("series/dk2_imbalance_prices_2019_2020.csv")
        hour = (pd.to_datetime(series.time) - pd.Timestamp(series.time[0])) // pd.Timedelta(hours=1)
        for column in "price_up", "price_down":
            series[column] = series.price + (dk2[column] - dk2.price).to_numpy()[hour]
    return series


def backtest(call: str) -> dict:
    """The report, with its scores by model."""
    name, zone, *options = call.split()
    with tempfile.TemporaryDirectory() as folder:
        table(name).to_csv(file := Path(folder) / "series.csv", index=False)
        command = [Path(sys.executable).parent / "stepbid", "backtest", file, "--timezone", zone]
        command += ["--json", "--workers", "1", *options]
        report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return report | {score["model"]: score for score in report["scores"]}


def backtests(*calls: str) -> list[dict]:
    with ThreadPoolExecutor(cpu_count()) as pool:
        return list(pool.map(backtest, calls))


def day_ahead() -> None:
    reports = backtests(*LOADS.values())
    models = (score["model"] for score in reports[0]["scores"])
    rows = [(m, *(f"{report[m]['relative']:.3f}" for report in reports)) for m in models]
    show("Mean absolute imbalance, over that of the flat bid", ("Model", *LOADS), rows)


def intraday() -> None:
    reports = backtests(
        *(f"{x} --model auto --auction ida2 --metering-lag 2" for x in LOADS.values())
    )
    refits = [report["refits"][0] for report in reports]
    rows = [
        ("The day-ahead bid", *(f"{refit['day_ahead_relative']:.3f}" for refit in refits)),
        ("After the refit", *(f"{report['auto']['relative']:.3f}" for report in reports)),
        (
            "MWh traded for one saved",
            *(f"{r['traded_mwh'] / r['imbalance_mwh']['saving']:.1f}" for r in refits),
        ),
    ]
    show("The same with auto, ida2 and load that is 2 hours late", ("", *LOADS), rows)


def money() -> None:
    british, median, auto, *others = backtests(
        BRITISH,
        *(f"{BRITISH} --model auto --quantile {each}" for each in ("0.5", "auto")),
        *(f"{WHAT_IF} --model auto --quantile {each}" for each in ("0.5", "auto")),
        *(
            f"{LOADS[load]} --model auto --quantile {each} --short-cost 30 --long-cost 10"
            for load in ("German 2024", "Spanish")
            for each in ("0.5", "0.75")
        ),
    )
    scores = {score["model"]: score for score in british["scores"]}
    scores |= {"auto, quantile 0.5": median["auto"], 'auto, quantile "auto"': auto["auto"]}
    rows = [
        (
            name,
            f"{score['mean_imbalance_mw']:.0f}",
            f"{score['cost']['value'] / 1e6:.2f}",
            _interval(british, name),
        )
        for name, score in scores.items()
    ]
    header = "Model", "Off by, MW", "Cost, million GBP", "Saved against flat, 95%"
    show("British pumps at their own imbalance price", header, rows)

    names = "German, DK2 spreads, auto", "German, 30 and 10, 0.75", "Spanish, 30 and 10, 0.75"
    rows = [
        (
            name,
            f"{b['cost']['value'] / a['cost']['value']:.3f}",
            f"{a['covered']:.1%}",
            f"{b['covered']:.1%}",
        )
        for name, a, b in zip(
            names, *([r["auto"] for r in others[n::2]] for n in (0, 1)), strict=True
        )
    ]
    show(
        "Two prices",
        ("", "Cost over the median's", "Covered by the median", "by the quantile"),
        rows,
    )


def _interval(report: dict, model: str) -> str:
    ends = report[model]["cost"]["interval"] if model in report and model != "flat" else ()
    return " to ".join(f"{end / 1e6:.2f}" for end in ends)


if __name__ == "__main__":
    day_ahead()
    intraday()
    money()
