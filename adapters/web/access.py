"""Who is calling: one of our users, by session or token, or whoever the host says."""

import inspect
import secrets
from collections.abc import Awaitable, Callable
from threading import Lock
from time import monotonic
from typing import Annotated, NamedTuple

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.concurrency import run_in_threadpool

from stepbid.adapters.web.credentials import hash_token, is_password
from stepbid.bidding.orders.events import storable
from stepbid.config.service import Account

SESSION_COOKIE = "stepbid_session"
SESSION_SECONDS = 12 * 3600
_WINDOW_SECONDS = 300
_TRIES_A_NAME, _TRIES_AN_ADDRESS = 5, 30

Identity = tuple[str, str] | None
Identify = Callable[[Request], Identity | Awaitable[Identity]]


class User(NamedTuple):
    name: str
    role: str

    @property
    def decides(self) -> bool:
        return self.role == "approver"


class Access:
    def __init__(self, accounts: dict[str, Account], identify: Identify | None) -> None:
        self.accounts, self.identify = accounts, identify
        self._tokens = {a.token_hash: User(name, a.role) for name, a in accounts.items()}
        self._sessions: dict[str, tuple[User, float]] = {}
        self._tries: list[tuple[float, str, str]] = []
        self._lock = Lock()

    async def user(self, request: Request, token: str | None) -> User | None:
        if token and (known := self._tokens.get(hash_token(token))):
            return known
        if self.identify is None:
            session = hash_token(request.cookies.get(SESSION_COOKIE, ""))
            user, ends = self._sessions.get(session, (None, 0))
            return user if monotonic() < ends else None
        found = await run_in_threadpool(self.identify, request)
        identity = await found if inspect.isawaitable(found) else found
        match identity:
            case (str() | int() as name, "viewer" | "approver" as role) if (
                0 < len(str(name)) <= 200
            ):
                return User(storable(str(name)).replace("\0", ""), role)
        if identity:
            raise HTTPException(403, "the host gave no valid name and role")
        return None

    def log_in(self, name: str, password: str, address: str) -> str | None:
        """A new session's token, if the password is right."""
        self._count_try(name, address)
        account = self.accounts.get(name)
        if not is_password(password, account.password_hash if account else None) or not account:
            return None
        token, now = secrets.token_urlsafe(32), monotonic()
        with self._lock:
            self._tries = [each for each in self._tries if each[1:] != (address, name)]
            self._sessions = {key: each for key, each in self._sessions.items() if each[1] > now}
            self._sessions[hash_token(token)] = User(name, account.role), now + SESSION_SECONDS
        return token

    def log_out(self, request: Request) -> None:
        with self._lock:
            self._sessions.pop(hash_token(request.cookies.get(SESSION_COOKIE, "")), None)

    def _count_try(self, name: str, address: str) -> None:
        """By address, so that nobody elsewhere can lock an approver out before a gate."""
        with self._lock:
            now = monotonic()
            self._tries = [each for each in self._tries if each[0] > now - _WINDOW_SECONDS]
            names = [each[2] for each in self._tries if each[1] == address]
            if len(names) >= _TRIES_AN_ADDRESS or names.count(name) >= _TRIES_A_NAME:
                wait = {"Retry-After": str(_WINDOW_SECONDS)}
                raise HTTPException(429, "too many failed logins; wait five minutes", wait)
            self._tries.append((now, address, name))


_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


async def viewer(request: Request, bearer: _Bearer) -> User:
    access: Access = request.app.state.access
    if (user := await access.user(request, bearer.credentials if bearer else None)) is None:
        raise HTTPException(401, "log in, or send a token", {"WWW-Authenticate": "Bearer"})
    request.state.stepbid_user = user
    return user


Viewer = Annotated[User, Depends(viewer)]


async def approver(user: Viewer) -> User:
    if not user.decides:
        raise HTTPException(403, f"{user.name} is a viewer, and only an approver can do that")
    return user


Approver = Annotated[User, Depends(approver)]
