"""A practice exchange inside the bidding process, reached by the real Nord Pool client."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.adapters.practice.server import PracticeServer
from stepbid.adapters.transports.nordpool import NordPoolApi
from stepbid.adapters.transports.nordpool_session import Session
from stepbid.config.settings import Settings
from stepbid.config.transports import NordPool


def members_of(settings: Settings) -> list[tuple[str, str]]:
    return [(each.name, each.area) for each in settings.portfolios if each.area]


@contextmanager
def practice_transport(
    settings: Settings, file: Path, clock: Callable[[], datetime]
) -> Iterator[NordPoolApi]:
    with PracticeServer(PracticeExchange(members_of(settings), clock, file)) as server:
        names = ("username", "password_env", "client_id", "client_secret_env")
        fields = {"type": "nordpool", "url": server.url, "token_url": f"{server.url}/token"}
        access = NordPool.model_validate(fields | dict.fromkeys(names, "stepbid"))
        yield NordPoolApi(Session(access, file.parent, lambda _: secrets.token_hex()))
