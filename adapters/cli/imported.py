"""`stepbid imported`: list and remove the series that `stepbid import` has stored."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from stepbid.adapters.cli.import_ import Kind
from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json
from stepbid.adapters.cli.terminal import say, say_json, say_table

if TYPE_CHECKING:
    from stepbid.adapters.store.history import Stored

app = typer.Typer(no_args_is_help=True, help="List and remove imported series.")


@app.command("list")
def list_(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Show each imported series, and the time that it covers."""
    from stepbid.adapters.store.history import ImportedHistory
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.market.auctions import in_words

    with Wiring(config, store_only=True) as wiring:
        stored = ImportedHistory(wiring.store).stored()
    if as_json:
        say_json(list(map(_as_json, stored)))
    elif stored:
        rows = (
            (each.series, each.key, in_words(each.start), in_words(each.end), f"{each.intervals:,}")
            for each in stored
        )
        say_table(("Series", "Name", "From", "To", "Intervals"), rows, words=4)
    else:
        say("Nothing has been imported.")


@app.command()
def remove(
    name: Annotated[str, typer.Argument(help="The node, meter or portfolio.")],
    series: Annotated[Kind | None, typer.Option(help="Which, if the name has several.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Remove one imported series. Bids that were made from it stay as they are."""
    from stepbid.adapters.store.history import ImportedHistory
    from stepbid.adapters.wiring import Wiring

    with Wiring(config, store_only=True) as wiring:
        gone = ImportedHistory(wiring.store).remove(name, series)
    say(f'Removed the {gone.series} of "{gone.key}": {gone.intervals:,} intervals.')


def _as_json(stored: Stored) -> dict[str, object]:
    start, end = (datetime.fromtimestamp(at, UTC).isoformat() for at in (stored.start, stored.end))
    return {
        "series": stored.series,
        "name": stored.key,
        "from": start,
        "to": end,
        "intervals": stored.intervals,
    }
