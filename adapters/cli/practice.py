"""`stepbid practice`: run the practice exchange as a server of its own."""

import json
from contextlib import ExitStack, suppress
from threading import Event
from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import say, tell


def practice(
    config: Config = DEFAULT_CONFIG,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="On loopback. A second exchange takes the next.")
    ] = 8751,
) -> None:
    """Run a stand-in to rehearse against, for each exchange that the portfolios bid at."""
    from stepbid.adapters.files.settings_file import read_settings
    from stepbid.adapters.practice.embedded import exchanges_of, stand_in_for
    from stepbid.adapters.practice.server import served
    from stepbid.adapters.practice.stand_in import SECRET
    from stepbid.adapters.wiring import real_clock

    settings, keys = read_settings(config), config.absolute().parent / "practice-certificates"
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for n, exchange in enumerate(exchanges_of(settings, settings.portfolios)):
            stand_in = stand_in_for(exchange, settings, real_clock, None, keys)
            access = stack.enter_context(served(stand_in, port and port + n)).access()
            tell(f"This is stepbid's own practice exchange, and not {stand_in.title}.", "bold")
            secret = f"Set {SECRET} to a few random characters. " * (SECRET in access.values())
            tell(f"{secret}Use this transport:\n")
            say(f"[transports.rehearsal{f'-{exchange}' if n else ''}]")
            say("".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in access.items()))
        tell("Ctrl-C stops it.")
        Event().wait()
