"""How often the history checks hold a real load, what they catch, and what they cost."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import public_table, show, show_machine
from benchmarks.runs import AS_OF, write_platform, write_settings
from stepbid.adapters.reports.weeks_view import weeks_charts
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.history import check_history
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.checks import find_faults
from stepbid.bidding.history.findings import Finding, unapproved
from stepbid.bidding.history.inputs import Inputs, read_inputs
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.screening import screen
from stepbid.bidding.history.weeks import Weeks
from stepbid.bidding.market.auctions import DAY, Auction, auction_under
from stepbid.config.markets import built_in, rules_of
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

ZONES = {
    "de_pumping_2021_2023": "Europe/Berlin",
    "de_pumping_2024": "Europe/Berlin",
    "de_pumping_2024_15min": "Europe/Berlin",
    "de_pumping_generation_2022_2023": "Europe/Berlin",
    "es_pumping_2015_2018": "Europe/Madrid",
    "gb_pumping_imbalance_2015_2016": "Europe/London",
    "london_all_2013": "Europe/London",
    "london_flex_2013": "Europe/London",
}
FIRST_DAYS = 14
Change = Callable[[Floats, int], Floats]
"""Of a series' values, given its rows to an hour."""

# Each with the series that it strikes, and for how many of the newest hours.
FAULTS: dict[str, tuple[str, int, Change]] = {
    "Load ×1,000, 3 hours": ("load", 3, lambda mw, _: mw * 1000),
    "Load ×1,000, a day": ("load", 24, lambda mw, _: mw * 1000),
    "Load ×10, 3 days": ("load", 72, lambda mw, _: mw * 10),
    "Load ×4, 3 days": ("load", 72, lambda mw, _: mw * 4),
    "Load ÷1,000, 3 days": ("load", 72, lambda mw, _: mw / 1000),
    "Zeros, 7 days": ("load", 168, lambda mw, _: mw * 0),
    "Sign flipped, 5 days": ("load", 120, lambda mw, _: -mw),
    "Running total, 7 days": ("load", 168, lambda mw, rows: np.cumsum(mw) / rows),
    "An hour late, 7 days": ("load", 168, np.roll),
    "An hour late, 28 days": ("load", 672, np.roll),
    "Price per kWh, a day": ("price", 24, lambda price, _: price / 1000),
    "Price in ct/kWh, 3 days": ("price", 72, lambda price, _: price / 10),
}


class Load(NamedTuple):
    name: str
    zone: str
    prices: Readings
    mw: Readings

    def gates(self, step: int = 1, skip: int = FIRST_DAYS) -> Iterator[Auction]:
        first, last = (datetime.fromtimestamp(s, UTC).date() for s in self.mw.start[[0, -1]])
        rules = rules_of(built_in()["nordpool"] | {"timezone": self.zone}, date.max)
        for days in range(skip, (last - first).days, step):
            yield auction_under(rules, "nordpool", "day-ahead", first + days * DAY)

    def check(self, auction: Auction, model: str = "auto") -> tuple[Inputs, list[Finding]]:
        portfolio = Portfolio(
            name="load",
            source="",
            node="node",
            meters=("meter",),
            market="nordpool",
            model=model,
            min_load_mw=min(self.mw.value.min(), 0) if "net" in self.name else 0,
        )
        archive = Archive(self.prices, {"meter": self.mw})
        known = read_inputs(archive, portfolio, auction, auction.gate)
        return known, find_faults(known, portfolio, auction.rules)


def real_loads() -> Iterator[Load]:
    for name, zone in ZONES.items():
        table = public_table(f"series/{name}.csv")
        columns = {name: table["load"]}
        if "generation" in name:
            columns = {f"{name}, net": table["load"] - table["generation"]}
        if "grid_load_forecast" in table:
            columns[f"{name}, the grid's load"] = table["grid_load_forecast"]
        start = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True)).as_unit("s").asi8
        end = start + np.diff(start).min()
        for label, values in columns.items():
            mw = Readings(start, end, values.to_numpy(float)).where(values.notna().to_numpy())
            yield Load(label, zone, Readings(start, end, table["price"].to_numpy(float)), mw)


def false_alarms(load: Load, model: str) -> tuple[int, int, int, Counter[str]]:
    """Days walked; held if nobody approves; held if each hold is approved; and by which rules."""
    days, held, held_once, rules = 0, 0, 0, Counter[str]()
    approved: list[Finding] = []
    for auction in load.gates():
        _, found = load.check(auction, model)
        days, held = days + 1, held + bool(found)
        held_once += bool(unapproved(found, approved))
        approved += found
        rules.update({finding.rule for finding in found})
    return days, held, held_once, rules


def caught(load: Load, series: str, hours: int, change: Change) -> str:
    """The share of gates, 23 days apart, at which the fault is found."""
    results = []
    for auction in load.gates(step=23, skip=60):
        known, _ = load.check(auction)
        clean = known.prices if series == "price" else known.meters["meter"]
        rows = HOUR // int(clean.end[-1] - clean.start[-1])
        values = clean.value.copy()
        values[-hours * rows :] = change(values[-hours * rows :], rows)
        if (values != clean.value).any():
            faulty = {"prices" if series == "price" else "mw": replace(clean, value=values)}
            results.append(bool(load._replace(**faulty).check(auction)[1]))
    return f"{np.mean(results):.0%}" if results else "–"


def cost(model: str) -> tuple[str, str, str]:
    """Processor time, as the least of several runs. It counts the review page's charts too."""
    with tempfile.TemporaryDirectory() as folder:
        write_platform(Path(folder))
        config, clock = write_settings(Path(folder), f'model = "{model}"\n'), [AS_OF]
        with Wiring(config, lambda: clock[0]) as wiring:
            desk, runs, checks = wiring.desk, [], []
            for _ in range(8):
                clock[0] += DAY
                started = process_time()
                (outcome,) = run_auction(desk)
                runs.append(process_time() - started)
                assert outcome.revision, outcome.error

                due, rules = outcome.due, outcome.due.auction.rules
                known = read_inputs(desk.sources["platform"], due.portfolio, due.auction, clock[0])
                started = process_time()
                screen(known.prices, known.meters, rules)
                check_history(desk, due, known)
                Weeks.of(known)
                list(weeks_charts(outcome.revision.draft, rules.zone, rules.currency))
                checks.append(process_time() - started)
    run, check = min(runs), min(checks)
    return f"{run * 1e3:.0f} ms", f"{check * 1e3:.0f} ms", f"{check / (run - check):.1%}"


def main() -> None:
    show_machine()
    loads = list(real_loads())
    times = [(model, *cost(model)) for model in ("auto", "similar", "pooled")]
    show("What the checks add to a run", ("Model", "The run", "The checks", "Added"), times)

    for model, window in ("auto", "449 days"), ("similar", "90 days"):
        rows = []
        for load in loads:
            days, held, once, rules = false_alarms(load, model)
            by_rule = ", ".join(f"{rule} {count}" for rule, count in rules.items())
            rows.append((load.name, days, f"{held} ({held / days:.1%})", once, by_rule))
        header = "Load", "Days", "Held, with no approval", "If approved", "Rules"
        show(f"Real history that is held, with a window of {window}", header, rows)

    rows = [(name, *(caught(load, *fault) for load in loads)) for name, fault in FAULTS.items()]
    show("Planted faults that are held", ("Fault", *(str(n + 1) for n in range(len(loads)))), rows)


if __name__ == "__main__":
    main()
