"""The platform's own gateway. docs/transports.md has the contract."""

import hashlib
from base64 import b64encode
from pathlib import Path
from typing import Any

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client, Reply
from stepbid.bidding.errors import SettingsError
from stepbid.bidding.orders.transport import Order, Outcome, Receipt
from stepbid.config.transports import Gateway

_OUTCOMES: dict[str, Outcome] = {
    "pending": "pending",
    "delivered": "delivered",
    "accepted": "accepted",
    "rejected": "refused",
}


class HttpsGateway:
    reads_back = True
    """It answers for a key long after the send, so a bid that it drops can be noticed."""

    def __init__(self, settings: Gateway, folder: Path) -> None:
        self._settings, self._client = settings, Client(settings, folder)

    def send(self, order: Order) -> Receipt:
        headers = self._headers() | {"Idempotency-Key": order.key}
        url, doing = f"{self._settings.url}/bids", "posting to the gateway"
        order.commit()
        reply = self._client.call("POST", url, doing, headers=headers, json=_body(order))
        if reply.status in (400, 413, 422):
            return Receipt("refused", reply.words)
        return self._receipt(reply, doing)

    def find(self, order: Order) -> Receipt | None:
        reply = self._status(order.key)
        return None if reply.status == 404 else self._receipt(reply, "asking the gateway")

    def check(self) -> None:
        if (reply := self._status("stepbid-check")).status != 404:
            raise reply.failure("asking the gateway for an unknown key")

    def _status(self, key: str) -> Reply:
        url = f"{self._settings.url}/bids/{key}"
        return self._client.call("GET", url, "asking the gateway", headers=self._headers())

    def _headers(self) -> dict[str, str]:
        if (variable := self._settings.token_env) is None:
            return {}
        token = secret(variable).strip()
        if not (token.isascii() and token.isprintable()):
            raise SettingsError(f"the token in {variable} must be printable ASCII")
        self._client.secrets.add(token)
        return {"Authorization": f"Bearer {token}"}

    def _receipt(self, reply: Reply, doing: str) -> Receipt:
        answer = reply.json if reply.ok and isinstance(reply.json, dict) else {}
        if (outcome := _OUTCOMES.get(str(answer.get("status")))) is None:
            raise reply.failure(doing)
        detail, reference = (
            self._client.clean(answer.get(k) or "") for k in ("detail", "reference")
        )
        return Receipt(outcome, detail or f"the gateway says {answer['status']}", reference)


def _body(order: Order) -> dict[str, Any]:
    auction = order.auction
    return {
        "key": order.key,
        "action": "withdraw" if order.withdrawal else "submit",
        "portfolio": order.portfolio.name,
        "market": auction.market,
        "auction": auction.name,
        "day": auction.day.isoformat(),
        "gate": auction.gate.isoformat(),
        "revision": order.revision,
        "files": [
            {
                "name": name,
                "sha256": hashlib.sha256(content).hexdigest(),
                "content_base64": b64encode(content).decode(),
            }
            for name, content in order.files.items()
        ],
    }
