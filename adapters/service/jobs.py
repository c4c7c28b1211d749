"""The jobs of a running desk. They are apart so that a slow one holds up no other."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial
from threading import Lock
from time import monotonic

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.service.background import Background
from stepbid.adapters.service.notifier import Notifier
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk import bid, send
from stepbid.bidding.desk.learn import Learner
from stepbid.bidding.desk.lines import Lines, Turn
from stepbid.bidding.desk.outages import CapWatch
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.reconcile import Reconciler
from stepbid.bidding.desk.results import Settler
from stepbid.bidding.desk.watch import Watch
from stepbid.bidding.errors import StepbidError
from stepbid.bidding.orders.schedule import DueBid
from stepbid.config.settings import Settings
from stepbid.solver.fit import warm_up

log = logging.getLogger("stepbid.service")
_SENDS_AT_ONCE = 4  # for each transport
_HUNG_SECONDS = 10
_FITTING = "fitting"


class Service:
    def __init__(self, wiring: Wiring) -> None:
        _require_secrets(wiring.settings)
        self.desk, self._exporter = wiring.desk, wiring.exporter
        notify = Notifier(wiring.settings.alerts, wiring.folder, self.desk.clock)
        reconciler, settler = Reconciler(self.desk), Settler(self.desk)
        watch = Watch(self.desk, notify, lambda: (*reconciler.alerts(), *settler.alerts()))
        self._work: dict[str, Callable[[], object]] = {
            "caps": CapWatch(self.desk).look,
            "reconcile": reconciler.look,
            "fit": self._fit,
            "send": self._send,
            "settle": lambda: settler.look() if self._is_idle() else None,
            "watch": watch.look,
            "report": partial(self._when_idle, "writing reports", self._write_reports),
            "train": partial(self._when_idle, "training", Learner(self.desk).look),
        }
        self._running = {name: Lock() for name in self._work}
        self._ticked = dict.fromkeys(self._work, monotonic())
        self._trouble: dict[str, str] = {}
        self._lines, self._background = Lines(self.desk.workers), Background()
        self._sent_at, self._compiled, self._closing = float("-inf"), False, False
        self._searched_in: datetime | None = None

    @property
    def jobs(self) -> dict[str, Callable[[], None]]:
        return {name: partial(self._run, name) for name in self._work}

    def tick(self) -> None:
        """Each job once, to its end."""
        with self.desk.caller.lent():
            for job in self.jobs.values():
                job()
                self.desk.caller.wait(self._wait)

    def failing_jobs(self) -> list[str]:
        timing = self.desk.settings.schedule
        patience = dict.fromkeys(self._work, 120 + timing.tick_seconds)
        ticked = dict(self._ticked)
        if self._running["fit"].locked() or self._lines.under_way:
            patience["fit"] += 60 * timing.lead_minutes / 2  # a fit may rightly take many minutes
        if self._lines.under_way:
            ticked["fit"] = min(ticked["fit"], self._lines.moved_at)
        patience["settle"] += 3600  # no bid waits for it, and large pools take long to read
        silent = [name for name, at in ticked.items() if monotonic() - at > patience[name]]
        troubled = {"fit" if name == _FITTING else name for name in self._trouble.copy()}
        return sorted({*silent, *(troubled & self._work.keys())})

    def close(self) -> None:
        """Waits for the fits and the sends that have begun."""
        self._closing = True
        self._lines.close()
        self._background.close()

    def _wait(self) -> None:
        self._lines.wait()
        self._background.wait()

    def _run(self, name: str) -> None:
        if self._running[name].acquire(blocking=False):
            try:
                self._guarded(name, self._work[name])
                self._ticked[name] = monotonic()
            finally:
                self._running[name].release()

    def _guarded(self, name: str, work: Callable[[], object]) -> None:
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
        if self._closing:
            return
        if not self._compiled:  # now, and not at the gate
            portfolios = self.desk.settings.portfolios
            quantile = any(each.quantile or each.short_cost for each in portfolios)
            warm_up(quantile=quantile, step_min=any(each.step_min for each in portfolios))
            self._compiled = True
        begun = set(self._lines.under_way)
        if due_bids := [due for due in bid.due_to_fit(self.desk) if due.slot not in begun]:
            self._lines.start(due_bids, partial(self._fit_and_send, self.desk.sharing()))
        elif not begun:
            self._trouble.pop(_FITTING, None)

    def _fit_and_send(self, desk: Desk, due: DueBid, turn: Turn) -> None:
        def work() -> None:
            if bid.fit_on_schedule(desk, due, turn) and due.portfolio.transport:
                self._advance(due.as_known(desk.store.events(due.slot)))

        self._guarded(_FITTING, work)  # a bid's own failure is an event, so this is the store's

    def _send(self) -> None:
        for due in send.ready_to_advance(self.desk):
            self._advance(due)

    def _advance(self, due: DueBid) -> None:
        def work() -> None:
            self._sent_at = monotonic()
            self._guarded(
                f'sending for "{due.portfolio.name}"', partial(send.advance, self.desk, due)
            )

        self._background.start(due.slot, work, ("send", due.portfolio.transport), _SENDS_AT_ONCE)

    def _write_reports(self, go_on: Callable[[], bool]) -> None:
        """Each hour also those that an earlier process, or another instance, has left."""
        if (
            hour := self.desk.clock().replace(minute=0, second=0, microsecond=0)
        ) != self._searched_in:
            self._searched_in = hour
            self._exporter.find_unreported(hour.date())
        self._exporter.write_reports(go_on)

    def _when_idle(self, title: str, work: Callable[[Callable[[], bool]], None]) -> None:
        """`work` may be long, and asks between its steps whether it may go on."""
        if self._is_idle():
            guarded = partial(self._guarded, title, partial(work, self._is_idle))
            self._background.start(title, guarded, title)

    def _is_idle(self) -> bool:
        """A fit or a send that has hung for a while needs no processor, so it does not count."""
        is_sending = any(isinstance(key, Slot) for key in self._background.under_way)
        moved = self._lines.under_way and self._lines.moved_at, is_sending and self._sent_at
        return not self._closing and all(not at or monotonic() - at > _HUNG_SECONDS for at in moved)


def _require_secrets(settings: Settings) -> None:
    for name in {portfolio.transport for portfolio in settings.portfolios} - {None}:
        transport = settings.transports[str(name)]
        for key in type(transport).model_fields:
            if key.endswith("_env") and (variable := getattr(transport, key)):
                secret(variable)
