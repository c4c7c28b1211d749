"""HTTP calls that verify TLS, follow no redirect, and keep secrets out of what they report."""

import json
import re
import ssl
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from time import monotonic
from typing import Any

import httpx

from stepbid.adapters.connections.environment import scrubbed
from stepbid.adapters.connections.proxies import proxy_for, socks_time_limit
from stepbid.adapters.connections.unlogged import unlogged
from stepbid.bidding.errors import AccessDeniedError, SettingsError, TransportError
from stepbid.config.transports import Https

MAX_REPLY_BYTES = 50_000_000
_OUR_CERTIFICATE_REFUSED = re.compile(r"_ALERT_(\w*CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED)")


@dataclass(frozen=True)
class Reply:
    status: int
    json: Any
    """None if the body is not JSON. Its numbers are exact."""
    words: str
    """The status and the server's own reason, fit for a message."""
    retry_seconds: float
    body: bytes = b""

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def failure(self, doing: str) -> TransportError:
        reason = self.words if not self.ok else f"{self.words}, which is not the reply expected"
        return TransportError(f"{doing}: {reason}", self.retry_seconds)


class Client:
    def __init__(self, settings: Https, folder: Path, tls: ssl.SSLContext | None = None) -> None:
        self._seconds = settings.timeout_seconds
        self._tls = tls or (trusting(settings, folder) if settings.ca_file else None)
        self.secrets: set[str] = set()

    def call(self, method: str, url: str, doing: str, **options: Any) -> Reply:
        end, body = monotonic() + self._seconds, bytearray()
        trace = {"trace": socks_time_limit(self._seconds)}
        try:
            with (
                httpx.Client(
                    verify=self._tls or _usual_trust(),
                    timeout=self._seconds,
                    proxy=proxy_for(httpx.URL(url)),
                    trust_env=False,
                ) as client,
                unlogged("httpx", "httpcore"),
                client.stream(method, url, extensions=trace, **options) as response,
            ):
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES or monotonic() > end:
                        raise TransportError(f"{doing}: the reply is too long or too slow")
        except (httpx.TimeoutException, TimeoutError):
            raise TransportError(f"{doing}: no answer within {self._seconds:g} s") from None
        except httpx.HTTPError as error:
            if _OUR_CERTIFICATE_REFUSED.search(reason := self.clean(error)):
                raise AccessDeniedError(f"{doing}: our certificate is refused: {reason}") from None
            raise TransportError(f"{doing}: {reason or 'no answer'}") from None
        return self._reply(response, bytes(body))

    def clean(self, text: object) -> str:
        return " ".join(scrubbed(str(text), self.secrets.copy()).split())[:500]

    def _reply(self, response: httpx.Response, body: bytes) -> Reply:
        try:
            parsed = json.loads(body, parse_float=Decimal)
        except (ValueError, RecursionError):
            parsed = None
        reason = body[:10_000].decode(errors="replace")
        if isinstance(parsed, dict):
            said = (parsed.get(key) for key in ("title", "detail", "Message", "message", "errors"))
            reason = ": ".join(str(each) for each in said if each) or reason
        words = f"HTTP {response.status_code} {self.clean(reason)[:300]}".strip()
        return Reply(response.status_code, parsed, words, _retry_seconds(response.headers), body)


def _retry_seconds(headers: httpx.Headers) -> float:
    wait = headers.get("Retry-After", "")
    if wait.isdecimal():
        return int(wait[:6])
    if until := _instant(wait):
        # By the server's own clock, which may differ from ours.
        now = _instant(headers.get("Date", "")) or datetime.now(UTC)
        return max(0, (until - now).total_seconds())
    return 0


def _instant(http_date: str) -> datetime | None:
    try:
        instant = parsedate_to_datetime(http_date)
    except (ValueError, OverflowError):
        return None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def trusting(settings: Https, folder: Path) -> ssl.SSLContext:
    """A new context, so a certificate that is loaded into it goes to no other server."""
    if settings.ca_file is None:
        return httpx.create_ssl_context()
    ca_file = folder / settings.ca_file
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SettingsError(f"cannot use the certificates in {ca_file}: {error}") from None


_usual_trust = cache(httpx.create_ssl_context)
