"""What wraps every request: an id, a limit on the body, a log line, a measurement, and a last resort for errors."""

import logging
import random
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.compression import decompressed
from api.metrics import Metrics
from api.problems import problem
from services.core.logs import request_id

log = logging.getLogger("api.access")

DEFAULT_BODY_LIMIT_BYTES = 1024 * 1024
_FORM_ALLOWANCE_BYTES = 64 * 1024
_BODY_LIMIT = "sibilus.body_limit"
_POLLED = ("/healthz", "/readyz", "/metrics")


def allow_body(scope: Scope, limit_bytes: int) -> None:
    """Raises this request's limit. A route that takes files calls it once it knows who is sending."""
    scope[_BODY_LIMIT] = limit_bytes


class Envelope:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        given = headers.get("x-request-id", "")
        this_id = given if re.fullmatch(r"[0-9a-zA-Z-]{1,64}", given) else _new_request_id()
        request_id.set(this_id)
        status, started = 0, time.perf_counter()

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                reply = MutableHeaders(scope=message)
                reply["x-request-id"] = this_id
                reply["x-content-type-options"] = "nosniff"
                reply.setdefault("cache-control", "no-store")
            await send(message)

        receive = _limited(scope, receive, headers.get("content-length", ""))
        if encoding := headers.get("content-encoding"):
            receive = _limited(scope, decompressed(receive, encoding), "")
        try:
            await self.app(scope, receive, send_marked)
        except Exception:
            log.exception("a request failed")
            if not status:
                failure = problem(500, f"Something went wrong on our side. The log has it under {this_id}.")
                await failure(scope, receive, send_marked)
        # The route's pattern, not the address: paths and queries hold one-time codes and searched names.
        route = getattr(scope.get("route"), "path", None)
        elapsed_s = time.perf_counter() - started
        self.metrics.observe(scope["method"], route, status, elapsed_s)
        elapsed_ms = round(1000 * elapsed_s, 1)
        fields = {"method": scope["method"], "route": route, "status": status, "elapsed_ms": elapsed_ms}
        log.log(
            logging.DEBUG if route in _POLLED and status == 200 else logging.INFO,
            "request",
            extra={"fields": fields},
        )


def _new_request_id() -> str:
    """It is no secret, and a system call for better randomness would hand the GIL to another thread."""
    return str(uuid.UUID(int=random.getrandbits(128), version=4))


def _limited(scope: Scope, receive: Receive, content_length: str) -> Receive:
    """Starlette's own limit answers in plain text and is fixed per route, before the caller is known."""
    declared = int(content_length) if content_length.isdecimal() else 0
    received = 0

    def check() -> None:
        limit = scope.get(_BODY_LIMIT, DEFAULT_BODY_LIMIT_BYTES)
        if max(declared, received) > limit + _FORM_ALLOWANCE_BYTES:
            raise HTTPException(413, f"The request is too large: the limit is {limit / 1024**2:.4g} MB.")

    async def receive_limited() -> Message:
        nonlocal received
        check()
        message = await receive()
        received += len(message.get("body", b""))
        check()
        return message

    return receive_limited
