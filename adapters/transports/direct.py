"""Reach an exchange by the `connect` of the module here that its transport's type names."""

from collections.abc import Callable
from datetime import datetime
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from stepbid.bidding.errors import SettingsError
from stepbid.bidding.orders.transport import Exchange
from stepbid.config.transports import Direct


def connect(
    settings: Direct, folder: Path, clock: Callable[[], datetime], **options: Any
) -> Exchange:
    """The option `portfolios` names all of ours, for an exchange that does not tell them apart."""
    module = module_for(settings.type, str(__package__))
    exchange: Exchange = module.connect(settings, folder, clock, **options)
    return exchange


def module_for(exchange: str, package: str) -> ModuleType:
    """An exchange that needs more libraries has an extra of its own name."""
    try:
        return import_module(f"{package}.{exchange}")
    except ModuleNotFoundError as error:
        raise SettingsError(
            f"reaching {exchange} needs stepbid's extra `{exchange}`, for {error.name}"
        ) from None
