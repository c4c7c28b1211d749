"""`stepbid status`, `stop` and `resume`: see what is overdue, and halt all submission."""

from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config, Json, operator
from stepbid.adapters.cli.terminal import complain, tell


def status(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Show the bids from a day ago to a day ahead. Exit 1 if one is overdue, failing or missed."""
    from stepbid.adapters.cli.listings import say_board
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.overview import overview
    from stepbid.bidding.orders.status import is_gone

    with Wiring(config, store_only=True) as wiring:
        seen = overview(wiring.desk)
    say_board(seen, as_json=as_json)
    overdue = [entry for entry in seen.entries if entry.overdue]
    for entry in overdue:
        trouble = "failing" if entry.failing else "gone" if is_gone(entry.events) else "overdue"
        complain(f"{entry.due.slot} is {'missed' if entry.state == 'missed' else trouble}")
    raise typer.Exit(1 if overdue else 0)


def stop(
    config: Config = DEFAULT_CONFIG,
    reason: Annotated[str, typer.Option(help="For the record.")] = "",
) -> None:
    """Stop all submission, by every process on this store."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.decide import stop_submission

    with Wiring(config, store_only=True) as wiring:
        stop_submission(wiring.desk, operator(), reason)
    tell("All submission is stopped. What was sent stays live. `stepbid resume` starts it again.")


def resume(config: Config = DEFAULT_CONFIG) -> None:
    """Let bids be sent again."""
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.decide import resume_submission

    with Wiring(config, store_only=True) as wiring:
        resume_submission(wiring.desk, operator())
    tell("Submission is on.")
