"""Post an alert to the webhook. Its URL is a secret."""

from collections.abc import Callable
from datetime import datetime
from urllib.parse import urlsplit

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client
from stepbid.bidding.errors import SettingsError
from stepbid.bidding.orders.alerts import Alert
from stepbid.config.transports import secure_url


class Webhook:
    name = "the webhook"

    def __init__(self, variable: str, client: Client, clock: Callable[[], datetime]) -> None:
        self._client, self._clock = client, clock
        try:
            self._url = secure_url(secret(variable).strip())
        except ValueError as error:
            raise SettingsError(f"the URL in {variable} {error}") from None
        parts = urlsplit(self._url)
        client.secrets |= {self._url, parts.path.strip("/"), parts.query, parts.password or ""}

    def send(self, alert: Alert) -> None:
        # Chat tools show `text`, and would read <…> in it as a link or a mention.
        text = f"stepbid {alert}".replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        body = alert.fields | {
            "at": self._clock().isoformat(),
            "message": alert.message,
            "text": text,
        }
        reply = self._client.call("POST", self._url, self.name, json=body)
        if not reply.ok:
            raise reply.failure(self.name)
