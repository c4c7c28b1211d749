"""The one place where the trade meets its adapters."""

from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from stepbid.adapters.database import Connector
from stepbid.adapters.files.settings_file import read_settings
from stepbid.adapters.formats.ercot import ErcotXml
from stepbid.adapters.formats.neutral import NeutralCsv
from stepbid.adapters.formats.nordpool import NordPoolJson
from stepbid.adapters.sources.sql import SqlSource
from stepbid.adapters.store.export_folder import ExportFolder
from stepbid.adapters.store.sql import SqlStore
from stepbid.adapters.workers import WorkerPool
from stepbid.bidding.day_ahead import Desk
from stepbid.bidding.errors import SourceError, StoreError
from stepbid.bidding.ports import BidFormat
from stepbid.config.markets import Rules

_MARKET_FORMATS: dict[str, BidFormat] = {"nordpool": NordPoolJson(), "ercot": ErcotXml()}


def formats_for(rules: Rules) -> list[BidFormat]:
    return [_MARKET_FORMATS[rules.format], NeutralCsv()] if rules.format else [NeutralCsv()]


class Wiring:
    """All that a settings file describes. Use it in a `with`, which closes its connections."""

    def __init__(
        self, config: Path, clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    ) -> None:
        settings, folder = read_settings(config), config.absolute().parent
        self._open = ExitStack()
        self.sources = {}
        for name, source in settings.sources.items():
            connector = Connector(f'source "{name}"', source, folder, SourceError, read_only=True)
            self._open.callback(connector.close)
            self.sources[name] = SqlSource(source, connector)
        connector = Connector("store", settings.store, folder, StoreError, read_only=False)
        self._open.callback(connector.close)
        self.store = SqlStore(connector)
        self.exporter = ExportFolder(folder / settings.store.export_dir.expanduser())
        workers = WorkerPool(settings.compute)
        self.desk = Desk(
            settings, self.sources, formats_for, self.store, self.exporter, workers, clock
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()
