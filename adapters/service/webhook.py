"""Post alerts to the webhook, if one is set. Its URL is a secret."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client
from stepbid.bidding.errors import SettingsError
from stepbid.bidding.orders.alerts import Alert
from stepbid.config.service import Alerts
from stepbid.config.transports import secure_url


class Notifier:
    def __init__(self, settings: Alerts, folder: Path, clock: Callable[[], datetime]) -> None:
        self._client, self._clock, self._url = Client(settings, folder), clock, None
        if variable := settings.webhook_url_env:
            try:
                self._url = secure_url(secret(variable).strip())
            except ValueError as error:
                raise SettingsError(f"the URL in {variable} {error}") from None
            parts = urlsplit(self._url)
            pieces = self._url, parts.path.strip("/"), parts.query, parts.password or ""
            self._client.secrets |= set(pieces)

    def __call__(self, alert: Alert) -> None:
        if self._url is None:
            return
        # Chat tools show `text`, and would read <…> in it as a link or a mention.
        text = f"stepbid {alert}".replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        body = alert.fields | {
            "at": self._clock().isoformat(),
            "message": alert.message,
            "text": text,
        }
        reply = self._client.call("POST", self._url, "the webhook", json=body)
        if not reply.ok:
            raise reply.failure("the webhook")
