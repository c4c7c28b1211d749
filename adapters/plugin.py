"""stepbid inside a host platform, and the names that an extension needs. All of this is public."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from stepbid.adapters.service.jobs import Service
from stepbid.adapters.wiring import Wiring, real_clock
from stepbid.bidding.bids.blocks import Block
from stepbid.bidding.errors import SourceError, StepbidError, TransportError
from stepbid.bidding.orders.transport import Order, Receipt

if TYPE_CHECKING:
    from apscheduler.schedulers.base import BaseScheduler
    from fastapi import FastAPI
    from sqlalchemy import Engine

    from stepbid.adapters.web.access import Identify

__all__ = ["Block", "Order", "Receipt", "SourceError", "Stepbid", "StepbidError", "TransportError"]


class Stepbid:
    """A desk, as a settings file describes it.

    `engines`, by the name of a source, and `store_engine` take the place of URLs in the file.
    They stay the host's, and are never disposed of. `clock` gives the time with its zone.
    """

    def __init__(
        self,
        config: str | PathLike[str],
        *,
        engines: Mapping[str, Engine] | None = None,
        store_engine: Engine | None = None,
        clock: Callable[[], datetime] = real_clock,
    ) -> None:
        wiring = Wiring(Path(config), lambda: clock().astimezone(UTC), engines or {}, store_engine)
        try:
            self._wiring, self._service = wiring, Service(wiring)
        except StepbidError:
            wiring.close()
            raise

    def add_jobs(self, scheduler: BaseScheduler) -> None:
        """To any APScheduler 3 scheduler, started or not.

        They get a job store and threads of their own: the host's store may pickle, or be shared,
        and its threads may all be busy when a gate is near.
        """
        from apscheduler.executors.pool import ThreadPoolExecutor
        from apscheduler.jobstores.memory import MemoryJobStore
        from apscheduler.triggers.interval import IntervalTrigger

        alias, jobs = f"stepbid-{id(self):x}", self._service.jobs
        scheduler.add_jobstore(MemoryJobStore(), alias)
        scheduler.add_executor(ThreadPoolExecutor(2 * len(jobs)), alias)
        for name, job in jobs.items():
            scheduler.add_job(
                job,
                IntervalTrigger(seconds=self._wiring.settings.schedule.tick_seconds, timezone=UTC),
                id=f"{alias}-{name}",
                name=f"stepbid {name}",
                jobstore=alias,
                executor=alias,
                next_run_time=datetime.now(UTC),
                misfire_grace_time=None,
                coalesce=True,
                max_instances=2,  # the second returns at once, which spares the log a warning
            )

    def tick(self) -> None:
        """Do all that is due, and return when it is done. For a host with no scheduler."""
        self._service.tick()

    def asgi_app(self, identify: Identify | None = None) -> FastAPI:
        """The review page, the API, health and metrics, to mount under any path.

        `identify(request)` takes the place of stepbid's own logins. It gives the caller's name and
        role, "viewer" or "approver", or None to refuse them. It may be async.
        """
        from stepbid.adapters.web.app import create_app

        return create_app(self._service, identify)

    def close(self) -> None:
        """Call it once the scheduler has shut down."""
        self._service.close()
        self._wiring.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
