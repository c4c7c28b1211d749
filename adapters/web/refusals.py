"""Errors as responses: JSON under /api, and a page elsewhere."""

from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from stepbid.adapters.web.rendering import page, path_of, redirect
from stepbid.bidding import errors
from stepbid.bidding.orders.events import storable

_STATUS = {
    errors.NotFoundError: 404,
    errors.DecisionError: 409,
    errors.InvalidRequestError: 422,
    errors.BrokenRuleError: 422,
}


def status_of(error: Exception) -> int:
    return next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 503)


def answer_errors(app: FastAPI) -> None:
    for kind in errors.StepbidError, HTTPException, RequestValidationError:
        app.add_exception_handler(kind, _refuse)


def _refuse(request: Request, error: Exception) -> Response:
    status, text, headers = status_of(error), str(error), {}
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, dict(error.headers or {})
    elif isinstance(error, RequestValidationError):
        status, text = 422, "; ".join(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors())
    text = storable(text)

    if (path := path_of(request)).startswith("/api/"):
        return JSONResponse({"detail": text}, status, headers)
    if status == 401 and request.method == "GET" and request.app.state.access.identify is None:
        target = f"{path}?{request.url.query}".rstrip("?")
        return redirect(request, f"/login?next={quote(target, safe='')}")
    response = page(request, "refusal.html", status, error=text)
    response.headers.update(headers)
    return response
