"""Logged-in calls to Nord Pool's Auction API."""

import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from threading import Lock
from time import monotonic
from typing import Any, TypeVar

from pydantic import (
    BaseModel,
    TypeAdapter,
    ValidationError,
)

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client, Reply
from stepbid.adapters.connections.lockout import Lockout
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import NordPool

T = TypeVar("T")
# An account can be locked. A 401 that does not say why may come from a proxy, and pass.
_WRONG_LOGIN = re.compile(r"invalid_(grant|client|scope)|unauthorized_client|password", re.I)
_MOST_REFUSALS = 4
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class Session:
    def __init__(
        self,
        settings: NordPool,
        folder: Path,
        secret: Callable[[str], str] = secret,
        client: Client | None = None,
    ) -> None:
        self._settings, self._secret = settings, secret
        self._client = client or Client(settings, folder)
        self._token, self._expires, self._lock = "", 0.0, Lock()
        self._refusals, self._lockout = 0, Lockout()
        self.clean = self._client.clean

    def call(
        self,
        method: str,
        path: str,
        before: Callable[[], None] = lambda: None,
        about: str = "",
        **options: Any,
    ) -> Reply:
        """`before` runs after any login, just ahead of each try.

        A call that was forbidden is not made again. `about` tells apart two with the same path.
        """
        url, doing = self._settings.url + path, f"{method} {path}"
        call, refused = (doing, about, str(options.get("params"))), None
        self._lockout.require_open(call)
        for _ in range(2):
            token = self.token(refused)
            headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
            before()
            reply = self._client.call(method, url, doing, headers=headers, **options)
            if reply.status != 401:
                break
            refused = token
        if reply.status == 403:
            raise self._lockout.refused(f"{doing}: {reply.words}", call)
        return reply

    def get(self, path: str, shape: type[T], **query: str | Sequence[str]) -> T:
        return parsed(self.call("GET", path, params=query), shape, f"GET {path}")

    def token(self, refused: str | None = None) -> str:
        with self._lock:
            if self._token == refused or monotonic() >= self._expires:
                self._log_in()
            return self._token

    def _log_in(self) -> None:
        settings, doing = self._settings, "logging in to Nord Pool"
        self._lockout.require_open()
        password, key = map(self._secret, (settings.password_env, settings.client_secret_env))
        basic = b64encode(f"{settings.client_id}:{key}".encode()).decode()
        self._client.secrets |= {password, key, basic}
        form = {"grant_type": "password", "scope": "auction_api"}
        form |= {"username": settings.username, "password": password}
        headers = {"Authorization": f"Basic {basic}"}
        reply = self._client.call("POST", settings.token_url, doing, data=form, headers=headers)
        self._refusals = self._refusals + 1 if reply.status in (400, 401, 403) else 0
        is_final = reply.status != 401 or _WRONG_LOGIN.search(reply.words)
        if self._refusals and (is_final or self._refusals >= _MOST_REFUSALS):
            raise self._lockout.refused(f"{doing}: {reply.words}")
        try:
            granted = _Grant.model_validate(reply.json if reply.ok else None)
        except ValidationError:  # a reply that we cannot read may still hold a token
            reason = "the reply has no token" if reply.ok else reply.words
            raise TransportError(f"{doing}: {reason}", reply.retry_seconds) from None
        self._client.secrets.add(granted.access_token)
        self._token, self._expires = granted.access_token, monotonic() + 0.9 * granted.expires_in


def parsed(reply: Reply, shape: type[T], doing: str) -> T:
    try:
        found: T = _adapter(shape).validate_python(reply.json if reply.ok else None)
    except ValidationError:
        raise reply.failure(doing) from None
    return found


class _Grant(BaseModel):
    access_token: str
    expires_in: float = 300
