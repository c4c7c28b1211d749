"""`stepbid prune`: make the store smaller."""

from datetime import timedelta
from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import say_table, tell

_LEAST_DAYS = 30  # a new bid is compared with the history of those of the last weeks


def prune(
    config: Config = DEFAULT_CONFIG,
    keep_days: Annotated[
        int,
        typer.Option(min=_LEAST_DAYS, max=36_500, help="Keep all of this many delivery days."),
    ] = 90,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Drop old replays and plot data. It never drops a bid's file, an event or a result."""
    from stepbid.adapters.store import pruning
    from stepbid.adapters.wiring import Wiring

    with Wiring(config, store_only=True) as wiring:
        before = wiring.desk.clock().date() - timedelta(keep_days)
        pruned = pruning.prune(wiring.store, before, dry_run=dry_run)
    steps = (
        f"Drop replays for delivery before {before}",
        f"Drop the plot data of bids for delivery before {before}",
        "Pack revisions of an earlier release, less any plot data that old",
    )
    rows = (
        (step, f"{done.revisions:,}", f"{done.freed_bytes / 1e6:,.2f}")
        for step, done in zip(steps, pruned, strict=True)
    )
    say_table(("Step", "Revisions", "MB freed"), rows)
    tell("This was a dry run, and nothing has changed." if dry_run else "Done.")
