"""The dashboard's two cookies."""

from fastapi import Request, Response

from api.auth import clinic_of

SESSION = "sibilus_session"
NOTICE = "sibilus_notice"
"""Carries "Saved." and the like across a redirect."""


def put(request: Request, response: Response, name: str, value: str | None) -> None:
    """`None` deletes the cookie. It is Lax, not Strict, so that a webhook's link opens signed in."""
    secure = request.url.scheme == "https" or clinic_of(request).settings.public_url.startswith("https:")
    max_age = 0 if value is None else None
    response.set_cookie(name, value or "", max_age, secure=secure, httponly=True, samesite="lax")
