"""`stepbid verify`: check a bid file against its market's rules."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from stepbid.adapters.cli.terminal import complain, say


def verify(
    file: Annotated[Path, typer.Argument(help="A market's bid file, or the neutral CSV.")],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Use its rules and the desk's limits."),
    ] = None,
) -> None:
    """Read a bid file back, print it, and name each rule that it breaks."""
    from stepbid.adapters.cli.listings import say_blocks
    from stepbid.adapters.formats import verifying
    from stepbid.adapters.wiring import Wiring

    with ExitStack() as stack:
        desk = stack.enter_context(Wiring(config)).desk if config else None
        bid, faults, revision, is_as_exported, provisional = verifying.verify(file, desk)
    say_blocks(bid)
    say(f"\n{bid.auction.market}, {bid.auction.name} for {bid.auction.day}", "bold")
    if provisional:
        say(f"Note that {provisional}.", "yellow")
    for key, what in bid.placeholders(listed=bool(bid.auction.listing)).items():
        say(f"Not confirmed: {key}, {what}.", "yellow")
    if revision:
        say(f"It {'is' if is_as_exported else 'differs from'} the file of revision {revision.id}.")
    for fault in faults:
        say(str(fault), "red")
    if faults:
        complain(f"{file} has {len(faults)} fault{'s' * (len(faults) > 1)}")
        raise typer.Exit(1)
    say("It breaks no rule.", "green")
