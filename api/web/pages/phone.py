"""The patient's page. It holds no data: its scripts pair with a code, then call the JSON API like any app."""

import hashlib
import json
from functools import cache

from fastapi import Response
from fastapi.responses import HTMLResponse, JSONResponse

from acoustics.reasons import ADVICE
from api.web import templating
from api.web.assets import STATIC_DIR
from api.web.visit import admit_anyone, page_router

router = page_router("/phone", gate=admit_anyone)


@router.get("/")
def show_phone_page() -> Response:
    return HTMLResponse(_page())


@router.get("/worker.js")
def get_service_worker() -> Response:
    return Response(_service_worker(), media_type="text/javascript")


@router.get("/manifest.json")
async def get_manifest() -> Response:
    icon = {"src": "/static/icon.svg", "sizes": "any", "type": "image/svg+xml"}
    manifest = {"name": "Sibilus", "start_url": "/phone/", "display": "standalone", "icons": [icon]}
    return JSONResponse(manifest, media_type="application/manifest+json")


@cache
def _page() -> str:
    return templating.render("phone/page.html", {"retry_advice": ADVICE})


@cache
def _service_worker() -> str:
    """Begins with a hash of all that it caches, so a phone fetches a new release whole or not at all."""
    files = [
        STATIC_DIR / "icon.svg",
        *sorted(STATIC_DIR.glob("shared/*")),
        *sorted(STATIC_DIR.glob("phone/*")),
    ]
    release = hashlib.sha256(b"".join([_page().encode(), *(file.read_bytes() for file in files)]))
    paths = ["/phone/", *(f"/static/{file.relative_to(STATIC_DIR).as_posix()}" for file in files)]
    script = (STATIC_DIR / "phone" / "service-worker.js").read_text()
    return f'const RELEASE = "{release.hexdigest()[:16]}";\nconst FILES = {json.dumps(paths)};\n{script}'
