"""The dashboard's cookies."""

from fastapi import Request, Response

from api.auth import clinic_of

SESSION = "sibilus_session"
NOTICE = "sibilus_notice"
"""Carries "Saved." and the like across a redirect."""
SIGN_ON = "sibilus_sign_on"
"""Holds a secret, and the page to return to, while the browser is at the sign-on provider."""


def put(request: Request, response: Response, name: str, value: str | None) -> None:
    """`None` deletes the cookie. It is Lax, not Strict, so that a webhook's link opens signed in."""
    secure = request.url.scheme == "https" or clinic_of(request).settings.public_url.startswith("https:")
    max_age = 0 if value is None else None
    response.set_cookie(name, value or "", max_age, secure=secure, httponly=True, samesite="lax")


def session_of(request: Request) -> str:
    """The session's secret, or an empty string."""
    return request.cookies.get(SESSION, "")
