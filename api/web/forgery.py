"""Refuses forms that another site made the browser send."""

import hmac
from urllib.parse import urlsplit

from fastapi import Request

from api.auth import clinic_of
from services.core.errors import Forbidden


def token_for(session_secret: str) -> str:
    return hmac.new(session_secret.encode(errors="replace"), b"csrf", "sha256").hexdigest()


def check_token(session_secret: str, given: str) -> None:
    if not hmac.compare_digest(token_for(session_secret).encode(), given.encode(errors="replace")):
        raise Forbidden(
            "This form is from an earlier session, and nothing was saved. Reload it and try again."
        )


def check_origin(request: Request) -> None:
    """Goes by what the browser says of the sender. It also covers the sign-in form, which has no session yet."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    own_hosts = (request.headers.get("host"), urlsplit(clinic_of(request).settings.public_url).netloc)
    if site is not None:
        ours = site in ("same-origin", "none")
    else:
        ours = origin is None or origin.partition("://")[2] in own_hosts
    if not ours:
        raise Forbidden("This form was sent from another site, and nothing was saved.")
