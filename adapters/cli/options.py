"""Options that several commands share, and how their text is read."""

import getpass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

DEFAULT_CONFIG = Path("stepbid.toml")
Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The settings.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def operator() -> str:
    """Who is at the terminal, for the record."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return "terminal"


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter("write a day like 2026-12-22") from None
    _require_plausible(day.year)
    return day


def parse_instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None:
        raise typer.BadParameter("write an instant with its offset, like 2026-12-21T09:00:00Z")
    _require_plausible(instant.year)
    return instant.astimezone(UTC)


def _require_plausible(year: int) -> None:
    if not 1990 <= year < 2100:
        raise typer.BadParameter("the year must be from 1990 to 2099")


AuctionName = Annotated[
    Literal["day-ahead", "ida1", "ida2", "ida3"], typer.Option("--auction", help="The auction.")
]
DeliveryDay = Annotated[
    date | None,
    typer.Option(
        "--day", parser=parse_day, metavar="DAY", help="Of delivery.", show_default="today's gate"
    ),
]
AsOf = Annotated[
    datetime | None,
    typer.Option(
        parser=parse_instant, metavar="INSTANT", help="Use only what was known at this instant."
    ),
]


def parse_steps(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and len(text) < 10 and int(text)):
        raise typer.BadParameter("must be a whole number from 1, or auto", param_hint="--steps")
    return text if text == "auto" else int(text)
