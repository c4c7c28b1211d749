"""What the standards share: a file of channels, of which `--value` picks one to be a table."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count, islice
from math import isfinite, nan
from typing import NamedTuple

from stepbid.adapters.reader.archives import File
from stepbid.adapters.reader.sheets import HEAD_ROWS, Row, Sheet, Typed, require_within
from stepbid.adapters.reader.table import NoSuchRowsError, Table, listed
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.market.auctions import in_words

_YEARS = range(1971, 2100)
_MOST_STRAY = 0.1  # of the readings. More are two series
_LONGEST_SECONDS = 10 * 366 * 86_400


class Channel(NamedTuple):
    name: str
    unit: str
    labels: dict[str, str]
    """Columns for `--where` and `--key`, such as the meter. A standard always has the same."""


class Run(NamedTuple):
    """Intervals of one length that follow one another."""

    channel: Channel
    start: datetime
    seconds: int
    """0 where the file does not say."""
    values: Sequence[float]
    """NaN where there is none."""


def number(text: str) -> float:
    """No standard groups thousands, so either mark is the decimal one."""
    try:
        return float(text.replace(",", ".")) if text.strip() else nan
    except ValueError:
        raise ValueError(f"{text[:60]!r} is not a number") from None


def channel_tables(
    file: File, standard: str, all_runs: Iterable[Run], wanted: Sequence[Wanted]
) -> Iterator[tuple[Table, Sequence[Wanted]]]:
    runs = _checked(file, standard, all_runs)
    hints = replace(file.hints, time=None, sheet=None)
    columns: Sequence[Wanted | None] = wanted or (None,)
    for column in columns:
        name = _name_of(file, _of_length(file, runs) if column is None else runs, column)
        own = [run for run in runs if run.channel.name == name]
        kept, only = _of_length(file, own), [Wanted([name], "--value")]
        sure, notes = _without_stray_repeats(kept)
        table = Table(file.path, [_sheet(standard, sure)], only, hints)
        table.notes += notes
        if others := _intervals(own) - _intervals(kept):
            table.notes.append(f"passed over: {others:,} intervals of another length")
        yield table, only


def _checked(file: File, standard: str, all_runs: Iterable[Run]) -> list[Run]:
    runs, rows = [], 0
    for run in all_runs:
        require_within(file.path, rows=(rows := rows + len(run.values)))
        if run.start.year not in _YEARS or not 0 <= run.seconds <= _LONGEST_SECONDS:
            raise FileError(
                f"{file.path} has an impossible interval: {run.seconds} seconds from {run.start}"
            )
        runs.append(run)
    if not rows:
        raise NoSuchRowsError(f"{file.path} has no readings ({standard})")
    return runs


def _of_length(file: File, runs: list[Run]) -> list[Run]:
    if not (minutes := file.hints.interval_minutes):
        return runs
    if not (kept := [run for run in runs if run.seconds in (0, 60 * minutes)]):
        lengths = " or ".join(map(str, sorted({run.seconds // 60 for run in runs})[:10]))
        raise NoSuchRowsError(f"{file.path} has intervals of {lengths} minutes, not of {minutes}")
    return kept


def _name_of(file: File, runs: list[Run], wanted: Wanted | None) -> str:
    names = list(dict.fromkeys(run.channel.name for run in runs))
    found = [names[place] for place in wanted.matches(names)] if wanted else names
    if len(found) == 1:
        return found[0]
    if wanted and not found:
        raise NoSuchRowsError(
            f'{file.path} has no channel "{wanted.names[0]}"; '
            f"pick one of {listed(names)} with {wanted.option}"
        )
    raise FileError(f"{file.path} has the channels {listed(found)}; pick one with --value")


def _without_stray_repeats(runs: list[Run]) -> tuple[list[Run], list[str]]:
    """A meter whose clock is set stamps a few intervals twice. That spoils them, not the year."""

    def key(run: Run) -> tuple[datetime, bool, tuple[str, ...]]:
        return run.start, run.seconds > HOUR, tuple(run.channel.labels.values())

    # On a local clock, a repeat may be the second of two hours, which the reader tells apart.
    single = [r for r in runs if len(r.values) == 1 and r.start.tzinfo and isfinite(r.values[0])]
    last = {key(run): run.values[0] for run in single}
    clashing = {key(run) for run in single if last[key(run)] != run.values[0]}
    sure = [run for run in runs if len(run.values) > 1 or key(run) not in clashing]
    if not 0 < len(runs) - len(sure) <= _MOST_STRAY * len(runs):
        return runs, []
    first = in_words(int(min(clashing)[0].timestamp()))
    note = f"left out: intervals that have two values ({len(clashing)}, the first at {first})"
    return sure, [note]


def _intervals(runs: list[Run]) -> int:
    return sum(len(run.values) for run in runs)


def _sheet(standard: str, runs: list[Run]) -> Sheet:
    def rows() -> Iterator[Row]:
        first, numbers = runs[0].channel, count(1)
        yield 0, ["start", "end", *first.labels, "unit", first.name]
        for channel, start, seconds, values in runs:
            labels, length = [*channel.labels.values(), channel.unit], timedelta(seconds=seconds)
            begins = start.isoformat()
            for value in values:
                ends = (start := start + length).isoformat()
                yield next(numbers), [begins, ends, *labels, Typed(value)]
                begins = ends

    return Sheet(standard, list(islice(rows(), HEAD_ROWS)), rows, is_standard=True)
