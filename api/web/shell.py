"""What wraps every page: the security headers, and errors as pages in place of JSON."""

import json
from typing import Any
from urllib.parse import quote, unquote, urlencode, urlsplit

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api import problems
from api.web import cookies, templating
from api.web.visit import SCRIPT_HEADER, PageRoute

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; media-src 'self'; "
        "connect-src 'self'; manifest-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "permissions-policy": "microphone=(self), camera=(), geolocation=()",
}


class PageShell:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].startswith("/v1/"):
            await self.app(scope, receive, send)
            return
        held: Message | None = None

        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                reply = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    reply.setdefault(name, value)
            await send(message)

        async def send_as_page(message: Message) -> None:
            nonlocal held
            if held is not None:
                page = _error_page(Request(scope), json.loads(message["body"]), Headers(raw=held["headers"]))
                await page(scope, receive, send_secured)
            elif message["type"] == "http.response.start" and _is_problem(message) and _wants_page(scope):
                held = message
            else:
                await send_secured(message)

        await self.app(scope, receive, send_as_page)


def _is_problem(start: Message) -> bool:
    return Headers(raw=start["headers"]).get("content-type") == problems.MEDIA_TYPE


def _wants_page(scope: Scope) -> bool:
    return isinstance(scope.get("route"), PageRoute) or "text/html" in Headers(scope=scope).get("accept", "")


def _error_page(request: Request, problem: dict[str, Any], headers: Headers) -> Response:
    """Touches no database: that may be what failed."""
    kept = {name: value for name, value in headers.items() if not name.startswith(("content-", "www-"))}
    status, detail = problem["status"], problem["detail"]
    if status == 401 and SCRIPT_HEADER not in request.headers:
        return RedirectResponse(_sign_in_path(request), 303, kept)
    if any(error["field"] in request.path_params for error in problem.get("errors", ())):
        status, detail = 404, "This address is not complete. It may have been cut short on its way to you."
    context = {"status": status, "detail": detail, "path": request.url.path}
    if visit := getattr(request.state, "visit", None):
        if status == 404 and visit.actor.gives_cover and _follows_a_saved_form(request):
            return _leave_patient(request)
        context |= {"me": visit.user, "csrf_token": visit.csrf_token, "covering": visit.actor.gives_cover}
    return HTMLResponse(templating.render("error.html", context), status, kept)


def _follows_a_saved_form(request: Request) -> bool:
    return (
        request.method == "GET" and cookies.NOTICE in request.cookies and SCRIPT_HEADER not in request.headers
    )


def _leave_patient(request: Request) -> Response:
    """Whatever ends a case also ends on-call access to the page that its form leads back to."""
    notice = (
        f"{unquote(request.cookies[cookies.NOTICE])} With the case closed, your on-call access has ended."
    )
    response = RedirectResponse("/", 303)
    cookies.put(request, response, cookies.NOTICE, quote(notice))
    return response


def _sign_in_path(request: Request) -> str:
    """Leads back to the page that was asked for or, after a form, to the page that held it."""
    if request.method != "GET":
        back = urlsplit(request.headers.get("referer", "").replace("[", "").replace("]", "")).path
        return f"/sign-in?{urlencode({'next': back or '/', 'unsaved': 1})}"
    back = request.url.path + (f"?{request.url.query}" if request.url.query else "")
    return "/sign-in" if back == "/" else f"/sign-in?{urlencode({'next': back})}"
