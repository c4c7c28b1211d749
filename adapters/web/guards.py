"""What every request must pass: a limit on its size, and no post from another site."""

import secrets
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from fastapi import Depends, HTTPException, Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 64_000
CSRF_COOKIE = "stepbid_csrf"
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


class Guards:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            if scope["method"] not in ("GET", "HEAD"):
                _require_same_site(Headers(scope=scope))
                receive = await _within_the_limit(Headers(scope=scope), receive)
        except HTTPException as error:
            refusal = JSONResponse({"detail": error.detail}, error.status_code)
            return await refusal(scope, receive, send_with_headers)
        return await self._app(scope, receive, send_with_headers)


def _require_same_site(headers: Headers) -> None:
    """Browsers say where a request comes from. Other clients send neither header."""
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    own = origin is None or origin.partition("://")[2] == headers.get("host")
    if site not in ("same-origin", "none") and (site or not own):
        raise HTTPException(403, "a request from another site is refused")


async def _within_the_limit(headers: Headers, receive: Receive) -> Receive:
    too_large = HTTPException(413, f"a request may have up to {MAX_BODY_BYTES:,} bytes")
    if (length := headers.get("content-length", "")).isdecimal() and int(
        length[:20]
    ) > MAX_BODY_BYTES:
        raise too_large
    messages: list[Message] = []
    size = 0
    while not messages or messages[-1].get("more_body"):
        messages.append(await receive())
        if (size := size + len(messages[-1].get("body", b""))) > MAX_BODY_BYTES:
            raise too_large

    async def replay() -> Message:
        return messages.pop(0) if messages else await receive()

    return replay


async def _form(request: Request) -> dict[str, str]:
    """Only a page of ours knows the cookie's value, and can repeat it in a field."""
    fields = dict(
        parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True)
    )
    sent, expected = fields.pop("csrf", ""), request.cookies.get(CSRF_COOKIE, "")
    if not expected or not secrets.compare_digest(sent.encode(), expected.encode()):
        raise HTTPException(403, "the form has expired; load the page again")
    return fields


async def json_only(request: Request) -> None:
    """No form on another site can send this type, whatever cookies its browser holds."""
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    has_token = request.headers.get("authorization", "").lower().startswith("bearer ")
    if request.method == "POST" and kind != "application/json" and not has_token:
        raise HTTPException(415, "send application/json")


def own_path(target: str) -> str:
    """Where to go after logging in, if that is one of our pages."""
    safe = target.startswith("/") and not target.startswith("//") and "\\" not in target
    return target if safe and target.isprintable() and not urlsplit(target).netloc else "/"


Form = Annotated[dict[str, str], Depends(_form)]
