"""The jobs of a running desk. They are apart so that a slow one holds up no other."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from threading import Lock
from time import monotonic

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.service.notifier import Notifier
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk import bid, send
from stepbid.bidding.desk.outages import CapWatch
from stepbid.bidding.desk.reconcile import Reconciler
from stepbid.bidding.desk.results import Settler
from stepbid.bidding.desk.watch import Watch
from stepbid.bidding.errors import StepbidError
from stepbid.config.settings import Settings
from stepbid.solver.fit import warm_up

log = logging.getLogger("stepbid.service")
_SENDS_AT_ONCE = 4  # for each transport


class Service:
    def __init__(self, wiring: Wiring) -> None:
        _require_secrets(wiring.settings)
        self.desk = replace(wiring.desk, memories={})
        notify = Notifier(wiring.settings.alerts, wiring.folder, self.desk.clock)
        reconciler, settler = Reconciler(self.desk), Settler(self.desk)
        watch = Watch(self.desk, notify, lambda: (*reconciler.alerts(), *settler.alerts()))
        self._work = {
            "caps": CapWatch(self.desk).look,
            "fit": self._fit,
            "reconcile": reconciler.look,
            "send": self._send,
            "settle": settler.look,
            "watch": watch.look,
        }
        self._running = {name: Lock() for name in self._work}
        self._ticked = dict.fromkeys(self._work, monotonic())
        self._trouble: dict[str, str] = {}
        self._pools: dict[str | None, ThreadPoolExecutor] = {}
        self._under_way: dict[Slot, Future[None]] = {}
        self._compiled = False

    @property
    def jobs(self) -> dict[str, Callable[[], None]]:
        return {name: partial(self._run, name) for name in self._work}

    def tick(self) -> None:
        """Each job once, to its end."""
        for job in self.jobs.values():
            job()
            wait(self._under_way.values())

    def failing_jobs(self) -> list[str]:
        timing = self.desk.settings.schedule
        patience = dict.fromkeys(self._work, 120 + timing.tick_seconds)
        if self._running["fit"].locked():  # it may rightly be at work for many minutes
            patience["fit"] += 60 * timing.lead_minutes / 2
        patience["settle"] += 3600  # no bid waits for it, and large pools take long to read
        silent = [name for name, at in self._ticked.items() if monotonic() - at > patience[name]]
        return sorted({*silent, *(self._trouble.keys() & self._work.keys())})

    def close(self) -> None:
        """Waits for the sends that have begun."""
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)

    def _run(self, name: str) -> None:
        if self._running[name].acquire(blocking=False):
            try:
                self._guarded(name, self._work[name])
                self._ticked[name] = monotonic()
            finally:
                self._running[name].release()

    def _guarded(self, name: str, work: Callable[[], None]) -> None:
        """A fault is logged when it starts, and the next tick tries again."""
        try:
            work()
        except Exception as error:
            ours = isinstance(error, StepbidError)
            if self._trouble.get(name) != (trouble := str(error) if ours else type(error).__name__):
                log.error("%s: %s", name, trouble, exc_info=not ours)
            self._trouble[name] = trouble
        else:
            if self._trouble.pop(name, None):
                log.info("%s: working again", name)

    def _fit(self) -> None:
        if not self._compiled:  # now, and not at the gate
            portfolios = self.desk.settings.portfolios
            quantile = any(each.quantile or each.short_cost for each in portfolios)
            warm_up(quantile=quantile, step_min=any(each.step_min for each in portfolios))
            self._compiled = True
        bid.fit_what_is_due(self.desk)

    def _send(self) -> None:
        self._under_way = {slot: job for slot, job in self._under_way.items() if not job.done()}
        for due in send.ready_to_advance(self.desk):
            if due.slot not in self._under_way:
                if (name := due.portfolio.transport) not in self._pools:
                    self._pools[name] = ThreadPoolExecutor(_SENDS_AT_ONCE, "stepbid-send")
                work = partial(send.advance, self.desk, due)
                title = f'sending for "{due.portfolio.name}"'
                self._under_way[due.slot] = self._pools[name].submit(self._guarded, title, work)


def _require_secrets(settings: Settings) -> None:
    for name in {portfolio.transport for portfolio in settings.portfolios} - {None}:
        transport = settings.transports[str(name)]
        for key in type(transport).model_fields:
            if key.endswith("_env") and (variable := getattr(transport, key)):
                secret(variable)
