"""Calls to EPİAŞ's day-ahead market. A login gives a ticket, which gives one more for each call."""

import json
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from threading import Lock
from typing import Any
from urllib.parse import urlsplit

from stepbid.adapters.connections.https import Client, Reply
from stepbid.adapters.connections.lockout import Lockout
from stepbid.adapters.formats.epias import header
from stepbid.bidding.errors import NotTakenError, SettingsError, TransportError
from stepbid.config.transports import Epias

_TICKET = re.compile(r"(TGT|ST)-[\w.-]{1,500}", re.ASCII)
_LOGGING_IN = "logging in to EPİAŞ"


class BusinessError(TransportError):
    """The exchange has understood the call, and said no."""


class Session:
    def __init__(
        self, settings: Epias, folder: Path, secret: Callable[[str], str], client: Client | None
    ) -> None:
        self._settings, self._secret = settings, secret
        self._client = client or Client(settings, folder)
        self._login, self._lock, self._lockout = "", Lock(), Lockout()
        self.clean = self._client.clean

    def call(self, path: str, body: object, before: Callable[[], None] = lambda: None) -> Any:
        """The reply's own body. `before` runs after any login, just ahead of each try."""
        self._lockout.require_open(path)
        for is_second_try in False, True:
            reply = self._post(path, body, before, anew=is_second_try)
            result = reply.json if isinstance(reply.json, dict) else {}
            kind, code = result.get("resultType"), result.get("resultCode")
            said = result.get("resultDescription")
            words = f"{path}: {self.clean(f'{said} (code {code})') if kind else reply.words}"
            if reply.status not in (401, 403) and kind != "SECURITYERROR":
                break
        else:
            raise self._lockout.refused(words, path)
        if kind == "BUSINESSERROR":
            raise BusinessError(words)
        if not reply.ok or kind != "SUCCESS" or str(code) != "0":
            error = NotTakenError if reply.status in (404, 429) else TransportError
            raise error(words, reply.retry_seconds)
        return result.get("body")

    def _post(self, path: str, body: object, before: Callable[[], None], *, anew: bool) -> Reply:
        self._client.secrets.add(ticket := self._ticket(anew=anew))
        try:
            before()
            return self._client.call(
                "POST",
                self._settings.url + path,
                path,
                content=json.dumps({"header": header(uuid.uuid4()), "body": body}).encode(),
                headers={"Content-Type": "application/json", "gop-service-ticket": ticket},
            )
        finally:
            self._client.secrets.discard(ticket)  # it is good for one call

    def _ticket(self, *, anew: bool) -> str:
        """A login that has run out is found out here, and renewed."""
        settings, (scheme, host, *_) = self._settings, urlsplit(self._settings.url)
        with self._lock:
            is_fresh = anew or not self._login
            if is_fresh:
                self._log_in()
            login = self._login
        reply = self._form(f"{settings.login_url}/{login}", service=f"{scheme}://{host}")
        if reply.status in (400, 401, 403, 404):
            if is_fresh:
                raise self._lockout.refused(f"{_LOGGING_IN}: no ticket for {host}: {reply.words}")
            return self._ticket(anew=True)
        if not reply.ok and reply.status != 429:
            self._login = ""  # how a login that has run out is answered is not documented
        return _ticket_in(reply)

    def _log_in(self) -> None:
        self._lockout.require_open()
        try:
            password = self._secret(self._settings.password_env)
        except SettingsError as error:
            raise self._lockout.refused(error) from None
        self._client.secrets.add(password)
        reply = self._form(
            self._settings.login_url, username=self._settings.username, password=password
        )
        if reply.status in (400, 401, 403, 423):
            raise self._lockout.refused(f"{_LOGGING_IN}: {reply.words}")
        self._login = _ticket_in(reply)
        self._client.secrets.add(self._login)

    def _form(self, url: str, **form: str) -> Reply:
        return self._client.call(
            "POST", url, _LOGGING_IN, data=form, headers={"Accept": "text/plain"}
        )


def _ticket_in(reply: Reply) -> str:
    text = reply.body.decode(errors="replace").strip()
    if not reply.ok or not _TICKET.fullmatch(text):  # one that we cannot read may still hold it
        reason = "the reply is not a ticket" if reply.ok else reply.words
        raise NotTakenError(f"{_LOGGING_IN}: {reason}", reply.retry_seconds)
    return text
