"""The `stepbid` command. Exit 0 on success, 1 when the job failed, 2 for a wrong call."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from stepbid.adapters.cli import (
    backtest,
    bids,
    check,
    demo,
    fit,
    import_,
    imported,
    init,
    outages,
    practice,
    prune,
    results,
    run,
    serve,
    status,
    user,
    verify,
)
from stepbid.adapters.cli.terminal import complain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (demo.demo, init.init, import_.import_, check.check),
    "Bid": (run.run, serve.serve, status.status, status.stop, status.resume, prune.prune),
    "Review": (verify.verify, user.user),
    "Study": (results.results, backtest.backtest, fit.fit, practice.practice),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)
app.add_typer(imported.app, name="imported", rich_help_panel="Start")
app.add_typer(bids.app, name="bids", rich_help_panel="Review")
app.add_typer(outages.app, name="outages", rich_help_panel="Review")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stepbid {version('stepbid')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Turn a portfolio's price and load history into its bid for a power auction."""


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a sign that a name has
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="stepbid")
    except Exception as error:
        from stepbid.bidding.errors import StepbidError

        if not isinstance(error, StepbidError):
            raise
        complain(str(error))
        sys.exit(1)
