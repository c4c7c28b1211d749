"""`stepbid status`, `stop` and `resume`."""

from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, operator
from stepbid.adapters.cli.terminal import complain, say_json, say_table, tell


def status(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Show the bids from a day ago to a day ahead. Exit 1 if one is overdue or was missed."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.auctions import in_words
    from stepbid.bidding.trading.overview import overview

    with Wiring(config) as wiring:
        seen = overview(wiring.desk)
    overdue = [entry for entry in seen.entries if entry.overdue]
    if as_json:
        bids = [entry.as_json() for entry in seen.entries]
        say_json({"ok": not overdue, "stopped": seen.stop is not None, "bids": bids})
    else:
        rows = (
            (*duty.slot, in_words(duty.gate), f"{state}{', OVERDUE' * overdue}", detail)
            for duty, _, state, detail, overdue in seen.entries
        )
        say_table(("Portfolio", "Auction", "Day", "Gate", "State", "Detail"), rows, words=6)
    if seen.stop:
        tell(f"All submission is stopped, by {seen.stop.actor}: {seen.stop.text}", "yellow")
    for entry in overdue:
        complain(f"{entry.duty.slot} is {'missed' if entry.state == 'missed' else 'overdue'}")
    raise typer.Exit(1 if overdue else 0)


def stop(
    config: Config = DEFAULT_CONFIG,
    reason: Annotated[str, typer.Option(help="For the record.")] = "",
) -> None:
    """Stop all submission, by every process on this store."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.trading.switch import stop_submission

    with Wiring(config) as wiring:
        stop_submission(wiring.desk, operator(), reason)
    tell("All submission is stopped. What was sent stays live. `stepbid resume` starts it again.")


def resume(config: Config = DEFAULT_CONFIG) -> None:
    """Let bids be sent again."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.trading.switch import resume_submission

    with Wiring(config) as wiring:
        resume_submission(wiring.desk, operator())
    tell("Submission is on.")
