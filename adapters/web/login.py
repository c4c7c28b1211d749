"""Logging in and out, where the host does not do that."""

from fastapi import APIRouter, Request, Response

from stepbid.adapters.web.access import SESSION_COOKIE, Access
from stepbid.adapters.web.guards import Form, own_path
from stepbid.adapters.web.rendering import page, redirect, root_of, set_cookie

router = APIRouter(include_in_schema=False)


@router.get("/login")
def login_page(request: Request, next: str = "/") -> Response:
    return _page(request, next)


@router.post("/login")
def log_in(request: Request, form: Form) -> Response:
    access: Access = request.app.state.access
    address, target = request.client.host if request.client else "", form.get("next", "/")
    token = access.log_in(form.get("name", "").strip()[:200], form.get("password", ""), address)
    if token is None:
        return _page(request, target, "The name or the password is wrong.")
    response = redirect(request, own_path(target))
    set_cookie(request, response, SESSION_COOKIE, token)
    return response


@router.post("/logout")
def log_out(request: Request, form: Form) -> Response:
    request.app.state.access.log_out(request)
    response = redirect(request, "/login")
    response.delete_cookie(SESSION_COOKIE, path=root_of(request) or "/")
    return response


def _page(request: Request, target: str, error: str = "") -> Response:
    values = {"next": own_path(target), "has_users": bool(request.app.state.access.accounts)}
    return page(request, "login.html", 401 if error else 200, error=error, **values)
