"""`stepbid practice`: run the practice exchange as a server of its own."""

from contextlib import suppress
from threading import Event
from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import say, tell

_SETTINGS = """[transports.rehearsal]
type = "nordpool"
url = "{url}"
token_url = "{url}/token"
username = "anyone"
password_env = "PRACTICE_SECRET"
client_id = "anything"
client_secret_env = "PRACTICE_SECRET"
"""


def practice(
    config: Config = DEFAULT_CONFIG,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="On loopback.")] = 8751,
) -> None:
    """Run a stand-in for Nord Pool to rehearse against, for the portfolios in the settings."""
    from stepbid.adapters.files.settings_file import read_settings
    from stepbid.adapters.practice.embedded import members_of
    from stepbid.adapters.practice.exchange import PracticeExchange
    from stepbid.adapters.practice.server import PracticeServer
    from stepbid.adapters.wiring import real_clock

    exchange = PracticeExchange(members_of(read_settings(config)), real_clock)
    with PracticeServer(exchange, port) as server, suppress(KeyboardInterrupt):
        tell("This is stepbid's own practice exchange, and not Nord Pool. Ctrl-C stops it.", "bold")
        tell("Set PRACTICE_SECRET to a few random characters, and use this transport:\n")
        say(_SETTINGS.format(url=server.url))
        Event().wait()
