"""Pages and downloads as responses."""

import hashlib
import re
import secrets
from base64 import b64encode
from collections.abc import Iterator
from importlib.resources import files
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response, StreamingResponse
from markupsafe import Markup

from stepbid.adapters.reports.html import STYLE, bid_report, templates
from stepbid.adapters.store.export_folder import REPORT_SUFFIX
from stepbid.adapters.web.guards import CSRF_COOKIE
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import NotFoundError

_SCRIPT = files(__package__).joinpath("templates/page.js").read_text("utf-8")
_POLICY = (
    "default-src 'none'; style-src 'sha256-{}'; script-src 'sha256-{}'; img-src data:; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'"
).format(*(b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (STYLE, _SCRIPT)))


async def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


TheDesk = Annotated[Desk, Depends(_desk)]


def root_of(request: Request) -> str:
    """The path under which we are mounted."""
    return quote(request.scope.get("root_path", "").rstrip("/"))


def path_of(request: Request) -> str:
    return quote(request.scope["path"]).removeprefix(root_of(request)) or "/"


def page(request: Request, name: str, status: int = 200, /, **values: Any) -> Response:
    token = request.cookies.get(CSRF_COOKIE, "")
    token = token if re.fullmatch(r"[0-9a-f]{32}", token) else secrets.token_hex(16)
    common = {
        "root": root_of(request),
        "here": path_of(request),
        "user": getattr(request.state, "stepbid_user", None),
        "own_logins": request.app.state.access.identify is None,
        "csrf": Markup('<input type="hidden" name="csrf" value="{}">').format(token),
        "script": Markup(_SCRIPT),
        "stop": None,
    }
    html = templates(__package__).get_template(name).render(common | values)
    response = HTMLResponse(
        html.encode(errors="replace"), status, {"Content-Security-Policy": _POLICY}
    )
    set_cookie(request, response, CSRF_COOKIE, token)
    return response


def redirect(request: Request, path: str) -> Response:
    return RedirectResponse(root_of(request) + path, 303)


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    secure, path = request.url.scheme == "https", root_of(request) or "/"
    response.set_cookie(name, value, path=path, secure=secure, httponly=True, samesite="lax")


def revision_file(desk: Desk, number: int, suffix: str) -> Response:
    revision = desk.store.load(number)
    if suffix == REPORT_SUFFIX:
        return download(
            revision.file_name(suffix), bid_report(revision, desk.read_back(revision.draft))
        )
    if suffix not in revision.draft.files:
        raise NotFoundError(f"revision {number} has no such file")
    return download(revision.file_name(suffix), revision.draft.files[suffix])


def download(name: str, content: bytes | Iterator[bytes]) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    if isinstance(content, bytes):
        return Response(content, 200, headers, "application/octet-stream")
    return StreamingResponse(content, 200, headers, "application/octet-stream")
