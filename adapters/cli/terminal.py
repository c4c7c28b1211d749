"""Results go to standard output and messages to standard error. Neither is read as markup."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:  # a log has no edge to wrap at
        console.width = 200
    return console


def _plain(text: str) -> str:
    """Text from a file or a database must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(_plain(text), style=style, soft_wrap=True)


def tell(text: str = "", style: str | None = None) -> None:
    _console(stderr=True).print(_plain(text), style=style, soft_wrap=True)


def complain(text: str) -> None:
    tell(f"error: {text}", "red")


def say_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1) -> None:
    """The first `words` columns are set to the left, and the figures to the right."""
    columns = (
        Column(Text(_plain(name)), justify="left" if n < words else "right", overflow="fold")
        for n, name in enumerate(header)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(_plain(str(cell))) for cell in row))
    _console().print(table)


def shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[int], None]]:
    """Yields a function to call, with the number of pieces, as each piece of work is done."""
    console = _console(stderr=True)
    columns = SpinnerColumn(), doing, BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(doing, total=None)
        yield lambda pieces: bar.update(task, total=pieces, advance=1)
