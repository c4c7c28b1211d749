"""Give each alert to every channel once. A channel that is down holds up no other."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from threading import Thread
from time import monotonic
from typing import Protocol

from stepbid.adapters.connections.https import Client
from stepbid.adapters.service.webhook_channel import Webhook
from stepbid.bidding.errors import SettingsError, StepbidError
from stepbid.bidding.orders.alerts import Alert
from stepbid.bidding.orders.channels import ChannelDownError
from stepbid.config.service import Alerts


class Channel(Protocol):
    name: str
    """Holds no secret."""

    def send(self, alert: Alert) -> None: ...


class Notifier:
    """Raises if a channel failed. Called again, it tries only those that lack the alert."""

    def __init__(self, settings: Alerts, folder: Path, clock: Callable[[], datetime]) -> None:
        channels: list[Channel] = []
        if variable := settings.webhook_url_env:
            channels.append(Webhook(variable, Client(settings, folder), clock))
        if variable := settings.apprise_urls_env:
            try:
                from stepbid.adapters.service.apprise_channels import apprise_channels
            except ImportError:
                raise SettingsError(
                    "alerts.apprise_urls_env needs stepbid's extra `alerts`"
                ) from None
            channels += apprise_channels(variable, settings.timeout_seconds)
        self.channels = [channel.name for channel in channels]
        self._senders = [_Sender(channel, settings.timeout_seconds) for channel in channels]

    def __call__(self, alert: Alert) -> None:
        _send(self._senders, alert)
        for sender in self._senders:  # all have it, so it will not be repeated
            sender.delivered.discard(alert.id)


class _Sender:
    """Sends to one channel in a thread, one alert at a time, so that we can stop waiting."""

    def __init__(self, channel: Channel, seconds: float) -> None:
        self._channel, self._seconds = channel, seconds
        self._thread, self._end, self._failure = Thread(), 0.0, ""
        self.delivered: set[str] = set()
        """Also counts an alert that got through after we had stopped waiting."""

    def start(self, alert: Alert) -> None:
        if not self._thread.is_alive() and alert.id not in self.delivered:
            self._end = monotonic() + self._seconds
            self._failure = f"{self._channel.name}: no answer within {self._seconds:g} s"
            self._thread = Thread(target=self._run, args=[alert], name="stepbid-alert", daemon=True)
            self._thread.start()

    def wait(self, alert: Alert) -> str | None:
        """Why the channel does not have the alert, if it does not."""
        if self._thread.is_alive():
            self._thread.join(self._end - monotonic())
        return None if alert.id in self.delivered else self._failure

    def _run(self, alert: Alert) -> None:
        try:
            self._channel.send(alert)
        except StepbidError as error:
            self._failure = str(error)
        except Exception as error:  # its text might quote the URL
            self._failure = f"{self._channel.name}: {type(error).__name__}"
        else:
            self.delivered.add(alert.id)


def _send(senders: list[_Sender], alert: Alert) -> None:
    for sender in senders:
        sender.start(alert)
    failures = {sender: why for sender in senders if (why := sender.wait(alert))}
    if failures:
        others = [sender for sender in senders if sender not in failures]
        raise ChannelDownError("; ".join(failures.values()), partial(_send, others))
