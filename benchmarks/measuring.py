"""What every benchmark needs: the public data, a stopwatch and a table."""

import multiprocessing
import os
import platform
import resource
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from tests.postgres import Postgres, find_programs

DATA = Path(os.environ.get("STEPBID_DATA", Path(__file__).parents[2] / "shared" / "data"))
T = TypeVar("T")


def public_table(name: str) -> pd.DataFrame:
    if not (DATA / name).exists():
        print(f"Skipped: needs the public file {name}. Set STEPBID_DATA to its folder.")
        sys.exit(0)
    return pd.read_csv(DATA / name)


def postgres() -> Postgres:
    if not find_programs():
        print("Skipped: needs PostgreSQL's server programs.")
        sys.exit(0)
    return Postgres()


def seconds(work: Callable[[], object]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def best_times(*works: Callable[[], object], budget: float = 2.0) -> list[float]:
    """The best time of each after a first call, taking turns so that noise hits all alike."""
    for work in works:
        work()
    rounds: list[list[float]] = []
    end = perf_counter() + budget
    while len(rounds) < 3 or perf_counter() < end:
        rounds.append([seconds(work) for work in works])
    return [min(times) for times in zip(*rounds, strict=True)]


def sort_seconds() -> float:
    """The unit in which machines, and hours on a shared one, are compared."""
    return best_times(partial(np.argsort, np.random.default_rng(0).random(10**6)), budget=0.3)[0]


def in_a_new_process(work: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*header, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*map(str, row))
    print(title)
    Console(width=140, markup=False).print(table)


def show_machine() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
