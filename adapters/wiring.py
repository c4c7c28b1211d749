"""Build a `Desk` from a settings file: its store, sources, formats and transports."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Self

import sqlalchemy as sa

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.connections.one_at_a_time import safe_on
from stepbid.adapters.extensions import Extensions
from stepbid.adapters.files.settings_file import read_settings
from stepbid.adapters.formats.built_in import FORMATS
from stepbid.adapters.formats.neutral import NeutralCsv
from stepbid.adapters.reports.html import bid_report
from stepbid.adapters.sources.rows import RowSource
from stepbid.adapters.sources.sql import SqlSource
from stepbid.adapters.store.export_folder import ExportFolder
from stepbid.adapters.store.history import ImportedHistory
from stepbid.adapters.store.sql import SqlStore
from stepbid.adapters.transports.direct import connect
from stepbid.adapters.transports.drop import Drop, LocalFolder
from stepbid.adapters.workers import WorkerPool
from stepbid.bidding.bids.formats import BidFormat
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.desk.calling_thread import CallingThread
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import SettingsError, SourceError, StoreError
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.orders.transport import Transport
from stepbid.config import transports
from stepbid.config.markets import Rules
from stepbid.config.mistakes import one_of
from stepbid.config.section import Plugin
from stepbid.config.settings import IMPORTED


def real_clock() -> datetime:
    return datetime.now(UTC)


def _report(revision: Revision) -> bytes:
    return bid_report(revision, revision.draft.bid)  # its files were read back as it was drafted


class Wiring:
    """All that a settings file describes. Use it in a `with`, which closes its connections.

    The reports of what was exported are written then too, when no send can wait for them.
    """

    def __init__(
        self,
        config: Path,
        clock: Callable[[], datetime] = real_clock,
        engines: Mapping[str, sa.Engine] = {},
        store_engine: sa.Engine | None = None,
        *,
        store_only: bool = False,
    ) -> None:
        """`store_only` is for watching and stopping, which no broken plugin may prevent."""
        self.settings = settings = read_settings(config)
        self.folder, self._clock, self._open = config.absolute().parent, clock, ExitStack()
        for name in engines.keys() - settings.sources.keys():
            raise SettingsError(
                f'no source "{name}" for its engine; {one_of(name, settings.sources)}'
            )

        connector = Connector("store", settings.store, self.folder, StoreError, store_engine)
        self._open.callback(connector.close)
        self.store, caller = SqlStore(connector), CallingThread()
        store = safe_on(store_engine, self.store, caller)
        self.exporter = ExportFolder(self.folder / settings.store.export_dir, store.load, _report)
        imported = safe_on(store_engine, ImportedHistory(self.store), caller)
        self.sources: dict[str, HistorySource] = {IMPORTED: imported}
        self._transports: dict[str, Transport] = {}
        self.desk = Desk(
            settings=settings,
            sources=self.sources,
            formats=self.formats_for,
            transports=self._transports,
            store=store,
            exporter=self.exporter,
            workers=WorkerPool(settings.compute),
            clock=clock,
            caller=caller,
        )
        if not store_only:
            with ExitStack() as on_failure:
                on_failure.callback(self.close)
                self._connect(engines)
                on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with closing(self):
            self.exporter.write_reports(lambda: kind is not KeyboardInterrupt)

    def close(self) -> None:
        self._open.close()

    def formats_for(self, rules: Rules) -> list[BidFormat]:
        return [self._formats[rules.format], NeutralCsv()] if rules.format else [NeutralCsv()]

    def _connect(self, engines: Mapping[str, sa.Engine]) -> None:
        self._extensions = Extensions()
        self._formats = self._market_formats()
        self.sources |= {
            name: self._source(name, engines.get(name)) for name in self.settings.sources
        }
        self._transports |= {name: self._transport(name) for name in self.settings.transports}

    def _source(self, name: str, engine: sa.Engine | None) -> HistorySource:
        source = self.settings.sources[name]
        if isinstance(source, Plugin):
            plugin = self._extensions.make("source", source.type, source.options, ())
            return RowSource(plugin, self.desk.caller)
        if engine is None and source.url is None and source.url_env is None:
            raise SettingsError(f"sources.{name}: give url or url_env")
        title = f'source "{name}"'
        connector = Connector(title, source, self.folder, SourceError, engine, read_only=True)
        self._open.callback(connector.close)
        return safe_on(engine, SqlSource(source, connector), self.desk.caller)

    def _market_formats(self) -> dict[str, BidFormat]:
        settings = self.settings
        rules = (
            settings.rules(m, date.max, a) for m in settings.markets for a in settings.auctions(m)
        )
        others = {each.format for each in rules if each.format} - FORMATS.keys()
        make = partial(self._extensions.make, "format", options={}, built_in=FORMATS)
        return {**FORMATS, **{name: make(name) for name in others}}

    def _transport(self, name: str) -> Transport:
        # Each is imported only where it is used, as HTTP and SSH take a while to load.
        match settings := self.settings.transports[name]:
            case transports.Outbox():
                # One elsewhere may be a share, which must not become a local folder if unmounted.
                own = not settings.folder.is_absolute()
                folder = LocalFolder(self.folder / settings.folder, create=own)
                return Drop(folder.opened, str(settings.folder))
            case transports.Sftp():
                try:
                    from stepbid.adapters.transports import sftp
                except ImportError:
                    raise SettingsError(f"transports.{name} needs stepbid's extra `sftp`") from None
                place = f"{settings.host}:{settings.folder}"
                return Drop(partial(sftp.opened, settings, self.folder), place)
            case transports.Gateway():
                from stepbid.adapters.transports.gateway import HttpsGateway

                return HttpsGateway(settings, self.folder)
            case transports.Direct():
                names = [each.name for each in self.settings.portfolios]
                return connect(settings, self.folder, self._clock, portfolios=names)
            case transports.Practice():
                from stepbid.adapters.practice.embedded import practice_transport

                file = self.folder / settings.file
                return self._open.enter_context(
                    practice_transport(self.settings, name, file, self._clock)
                )
        made: Transport = self._extensions.make(
            "transport", settings.type, settings.options, transports.BUILT_IN_TYPES
        )
        return made
