"""The OpenAPI document, and the page at /docs that shows it without loading anything from another host."""

import base64
import hashlib
import re
from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from api import problems

DESCRIPTION = """Home asthma monitoring: breath recordings, spirometry, a diary, and alerts for whoever is on call.

Send `Authorization: Bearer TOKEN`. Lists are `{"items", "next_cursor"}`, newest first. Times are RFC 3339;
one without an offset is the patient's local time. Someone else's patient is a 404.
Sibilus is not a certified medical device."""

_EXAMPLE = {
    "type": "about:blank",
    "title": "Unprocessable Entity",
    "status": 422,
    "detail": "blows.0.pef_l_min: 7.5 looks like L/s, which would be 450 L/min",
    "errors": [{"field": "blows.0.pef_l_min", "message": "7.5 looks like L/s, which would be 450 L/min"}],
}


def install(app: FastAPI) -> None:
    generate = app.openapi
    app.openapi = lambda: app.openapi_schema or _with_problems(generate())  # type: ignore[method-assign]
    app.mount("/docs/assets", StaticFiles(directory=str(files("fastapi_swagger") / "resources")))

    @app.get("/docs", include_in_schema=False)
    async def show_reference() -> HTMLResponse:
        page = get_swagger_ui_html(
            openapi_url="/openapi.json",
            title="Sibilus API",
            swagger_js_url="/docs/assets/swagger-ui-bundle.js",
            swagger_css_url="/docs/assets/swagger-ui.css",
            swagger_favicon_url="/docs/assets/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
        page.headers["content-security-policy"] = _policy(bytes(page.body))
        return page


def _policy(html: bytes) -> str:
    """Allows the page's own inline script, by its hash, and the inline styles that Swagger UI sets."""
    digests = [
        hashlib.sha256(script).digest() for script in re.findall(rb"<script>(.*?)</script>", html, re.DOTALL)
    ]
    scripts = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return (
        f"default-src 'self'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; media-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    )


def _with_problems(document: dict[str, Any]) -> dict[str, Any]:
    """Puts the errors that the gateway really sends in the place of FastAPI's stock 422."""
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    for schema in schemas.values():
        for example in schema.get("examples", []):
            # FastAPI drops every null from the document, those in examples too.
            example |= {name: None for name in schema.get("required", []) if name not in example}
    problem = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= problem.pop("$defs") | {"Problem": problem | {"examples": [_EXAMPLE]}}
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    document["components"]["responses"] = {
        "Refused": {"description": "Refused; `detail` names the cause", "content": content},
        "Unavailable": {
            "description": "The database or storage is down or full; try again",
            "content": content,
        },
    }
    for path in document["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"$ref": "#/components/responses/Refused"}
            operation["responses"]["503"] = {"$ref": "#/components/responses/Unavailable"}
    return document
