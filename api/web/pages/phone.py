"""The patient's page. It holds no data: its scripts pair with a code, then call the JSON API like any app."""

import hashlib
import json
from functools import cache
from typing import Annotated

from fastapi import Header, Response
from fastapi.responses import HTMLResponse, JSONResponse

from acoustics.reasons import ADVICE
from api.web import templating
from api.web.assets import STATIC_DIR
from api.web.translations import choose_language, languages
from api.web.visit import admit_anyone, page_router

router = page_router("/phone", gate=admit_anyone)


@router.get("/")
def show_phone_page(lang: str = "", accept_language: Annotated[str, Header()] = "") -> Response:
    """`lang` is the patient's own choice, and comes before the browser's."""
    language = choose_language(lang or accept_language)
    return HTMLResponse(
        _page(language.code), headers={"content-language": language.code, "vary": "accept-language"}
    )


@router.get("/worker.js")
def get_service_worker(lang: str = "") -> Response:
    return Response(_service_worker(choose_language(lang).code), media_type="text/javascript")


@router.get("/manifest.json")
async def get_manifest() -> Response:
    icons = [
        {"src": "/static/icon.svg", "sizes": "any", "type": "image/svg+xml"},
        {"src": "/static/phone/icon.png", "sizes": "192x192", "type": "image/png"},
    ]
    manifest = {"name": "Sibilus", "start_url": "/phone/", "display": "standalone", "icons": icons}
    return JSONResponse(manifest, media_type="application/manifest+json")


@cache
def _page(code: str) -> str:
    language = languages()[code]
    context = {
        "_": language.gettext,
        "language": code,
        "direction": language.direction,
        "languages": languages(),
        "retry_advice": ADVICE,
    }
    return templating.render("phone/page.html", context)


@cache
def _service_worker(code: str) -> str:
    """Begins with a hash of all that it caches, so a phone fetches a new release whole or not at all."""
    files = [
        STATIC_DIR / "icon.svg",
        *sorted(STATIC_DIR.glob("shared/*")),
        *sorted(STATIC_DIR.glob("phone/*")),
    ]
    contents = [*(_page(each).encode() for each in languages()), *(file.read_bytes() for file in files)]
    script = (STATIC_DIR / "phone" / "service-worker.js").read_text(encoding="utf-8")
    messages = languages()[code].messages
    constants = {
        "RELEASE": hashlib.sha256(b"".join(contents)).hexdigest()[:16],
        "FILES": [f"/static/{file.relative_to(STATIC_DIR).as_posix()}" for file in files],
        "LANGUAGES": list(languages()),
        "LANGUAGE": code,
        "MESSAGES": {english: text for english, text in messages.items() if f'"{english}"' in script},
    }
    return "".join(f"const {name} = {json.dumps(value)};\n" for name, value in constants.items()) + script
