"""The size of the store, and how often the alerts on results go out."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.measuring import show, show_machine
from benchmarks.runs import AS_OF, write_platform, write_settings
from stepbid.adapters.store.pruning import prune
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.scoring import trends
from stepbid.bidding.scoring.results import DayTotals, Figures

BIDS, YEARS = 10, 20


def store_sizes(folder: Path) -> list[str]:
    """A revision as text, in the store, and after pruning. The last two include its events."""

    def size() -> int:
        with wiring.store.transaction("models") as connection:
            connection.exec_driver_sql("DELETE FROM stepbid_models")  # they do not pile up
            page, pages, free = (
                connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
                for name in ("page_size", "page_count", "freelist_count")
            )
        return page * (pages - free)

    write_platform(folder)
    now, text = AS_OF, 0
    with Wiring(write_settings(folder, 'other_volume = "ignore"'), lambda: now) as wiring:
        empty = size()
        for _ in range(BIDS):
            now -= timedelta(days=1)
            draft = next(run_auction(wiring.desk)).revision.draft
            text += len(draft.model_dump_json()) + sum(map(len, draft.files.values()))
        stored = size() - empty
        prune(wiring.store, date.max, dry_run=False)
        return [f"{each / BIDS / 1e3:.0f} kB" for each in (text, stored, size() - empty)]


def alerts_a_year(saving: float, bias: float) -> list[str]:
    """Both are shares: of the flat bid's imbalance, and of the load."""
    rng, count = np.random.default_rng(0), 365 * YEARS
    noise = lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(2, count)))
    same = {
        "portfolio": "",
        "currency": "",
        "bases": [],
        "lacks": [],
        "worst_mwh": 0,
        "worst_cost": None,
    }
    usual = {"days": 1, "used_mwh": 1, "imbalance_mwh": 1, "flat_imbalance_mwh": 1}
    days = [
        DayTotals(
            **same,
            day=date.min,
            figures=Figures(**usual, saved_mwh=saving + 0.3 * a, short_mwh=bias + 0.08 * b),
        )
        for a, b in noise.T
    ]
    told: dict[str, list[int]] = {kind: [0] for kind in trends.KINDS}
    for today in range(trends.DAYS, count):
        for kind in trends.bad_trends(days[today - trends.DAYS : today], bids_a_quantile=False):
            told[kind] += [today] * (today >= told[kind][-1] + trends.DAYS)
    return [f"{(len(each) - 1) / YEARS:.2f}" for each in told.values()]


if __name__ == "__main__":
    show_machine()
    rows = [
        (f"{s:.0%}", f"{b:.0%}", *alerts_a_year(s, b))
        for s, b in ((0.2, 0), (0, 0.02), (-0.2, 0.1))
    ]
    show("Alerts a year, of at most 13", ("True saving", "True bias", *trends.KINDS), rows)
    with tempfile.TemporaryDirectory() as temporary:
        show("A revision", ("As text", "Stored", "Pruned"), [store_sizes(Path(temporary))])
