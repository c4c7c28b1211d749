"""A stand-in inside the bidding process, reached by the exchange's real client."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from stepbid.adapters.practice.server import served
from stepbid.adapters.practice.stand_in import StandIn
from stepbid.adapters.transports.direct import connect, module_for
from stepbid.bidding.orders.transport import Exchange
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings
from stepbid.config.transports import DIRECT

_USUAL = next(iter(DIRECT))


def exchanges_of(settings: Settings, portfolios: Iterable[Portfolio]) -> list[str]:
    """Those of their markets that have a stand-in, or else the usual one."""
    formats = {settings.rules(each.market, date.max).format for each in portfolios}
    return [name for name in DIRECT if name in formats] or [_USUAL]


def stand_in_for(
    exchange: str, settings: Settings, clock: Callable[[], datetime], file: Path | None, keys: Path
) -> StandIn:
    """It keeps its orders in `file`, and any certificates that it needs in the folder `keys`."""
    made: StandIn = module_for(exchange, str(__package__)).stand_in(settings, clock, file, keys)
    return made


@contextmanager
def practice_transport(
    settings: Settings, name: str, file: Path, clock: Callable[[], datetime]
) -> Iterator[Exchange]:
    (exchange,) = exchanges_of(settings, (p for p in settings.portfolios if p.transport == name))
    if exchange != _USUAL:
        file = file.with_name(f"{file.stem}-{exchange}{file.suffix}")
    with (
        TemporaryDirectory() as keys,
        served(stand_in_for(exchange, settings, clock, file, Path(keys))) as stand_in,
    ):
        access = DIRECT[exchange].model_validate(stand_in.access())
        names = [each.name for each in settings.portfolios]
        yield connect(
            access, file.parent, clock, secret=lambda _: secrets.token_hex(), portfolios=names
        )
