"""Thousands of simulated trading days, and the same with each safeguard switched off.

`python -m benchmarks.simulation 1234` replays one seed, and tells its story. A market may follow.
"""

import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import perf_counter

from benchmarks.measuring import show, show_machine
from tests.simulation.invariants import BrokenInvariantError
from tests.simulation.mechanisms import SWITCHED_OFF
from tests.simulation.world import DAYS_A_SEED, World

DAYS = 2000
SEEDS = range(DAYS // DAYS_A_SEED)
OTHER_MARKETS, DAYS_IN_EACH = ("ercot", "epias"), 400


def simulate(seed: int, market: str = "nordpool") -> tuple[Counter[str], str | None]:
    logging.disable(logging.WARNING)
    world = World(seed, market=market)
    try:
        world.run()
    except BrokenInvariantError as error:
        return world.counts, str(error)
    return world.counts, None


def first_failure(mechanism: str) -> tuple[str, str, str]:
    with SWITCHED_OFF[mechanism]():
        for seed in SEEDS:
            if failure := simulate(seed)[1]:
                return mechanism, str(seed), failure.splitlines()[0].split(": ", 1)[1]
    return mechanism, "", ""


def main() -> int:
    show_machine()
    started = perf_counter()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(simulate, SEEDS, chunksize=10))
        seconds = perf_counter() - started
        switched_off = list(pool.map(first_failure, SWITCHED_OFF))
        seeds = range(DAYS_IN_EACH // DAYS_A_SEED)
        elsewhere = {m: list(pool.map(partial(simulate, market=m), seeds)) for m in OTHER_MARKETS}
    counts = sum((counts for counts, _ in results), Counter[str]())
    failures = [failure for _, failure in results if failure]
    title = f"{DAYS:,} trading days in {seconds:.0f} s, with {len(failures)} broken invariants"
    show(title, ("What happened", "Times"), ((what, f"{n:,}") for what, n in counts.most_common()))
    show("With a safeguard switched off", ("Off", "First seed to fail", "Why"), switched_off)
    rows = []
    for market, runs in elsewhere.items():
        failures += (broken := [f"{market}, {failure}" for _, failure in runs if failure])
        writes = sum(counts["a write sets out"] for counts, _ in runs)
        rows.append((market, f"{writes:,}", str(len(broken))))
    show(f"{DAYS_IN_EACH} days at each other exchange", ("Market", "Writes", "Broken"), rows)
    print(*(failure.splitlines()[0] for failure in failures), sep="\n")
    return int(bool(failures) or not all(seed for _, seed, _ in switched_off))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        logging.disable(logging.WARNING)
        print(*World(int(sys.argv[1]), None, *sys.argv[2:]).run().story, sep="\n")
    else:
        sys.exit(main())
