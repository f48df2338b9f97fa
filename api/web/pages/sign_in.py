"""The ways in: a password, an invitation, and a one-time link."""

import re
from contextlib import suppress
from urllib.parse import urlencode

from fastapi import Response

from api.routers.pairing import address_of
from api.web import cookies
from api.web.visit import Anyone, PublicVisit, admit_anyone, page_router
from services.core.errors import Gone, Unauthenticated
from services.sign_in import links, passwords, sessions

router = page_router(gate=admit_anyone)


@router.get("/sign-in")
def show_sign_in(visit: Anyone) -> Response:
    if not visit.form.errors and _is_signed_in(visit):
        return visit.go_to(next_path(visit))
    return sign_in_page(visit, next_path(visit))


@router.post("/sign-in")
def sign_in(visit: Anyone) -> Response:
    with visit.form.attempt():
        session = passwords.sign_in(
            visit.clinic, visit.form.read(passwords.Credentials), address_of(visit.request)
        )
        return enter(visit, session, next_path(visit))
    return show_sign_in(visit)


@router.get("/sign-in/{code}")
def follow_sign_in_link(visit: Anyone, code: str) -> Response:
    try:
        with visit.clinic.writing() as tx:
            session = links.follow_sign_in_link(tx, code)
        return enter(visit, session)
    except Gone:
        if _is_signed_in(visit):
            return visit.go_to("/")
        raise


@router.get("/invitation/{code}")
def show_invitation(visit: Anyone, code: str) -> Response:
    with visit.clinic.reading() as tx:
        user = links.invited_user(tx, code)
    return visit.page("invitation.html", user=user, shortest=passwords.SHORTEST)


@router.post("/invitation/{code}")
def accept_invitation(visit: Anyone, code: str) -> Response:
    with visit.form.attempt():
        session = links.accept_invitation(visit.clinic, code, visit.form.read(passwords.NewPassword))
        return enter(visit, session, notice="Your password is set.")
    return show_invitation(visit, code)


def sign_in_page(visit: PublicVisit, path: str) -> Response:
    """`path` is the page that opens afterwards."""
    settings = visit.clinic.settings
    return visit.page("sign_in.html", next=path, provider=settings.oidc_issuer and settings.oidc_name)


def enter(visit: PublicVisit, session: str, path: str = "/", notice: str | None = None) -> Response:
    """Gives the browser its new session and sends it to `path`, by way of the second factor if that is due."""
    with visit.clinic.reading() as tx:
        if sessions.find(tx, session)[0].awaits_second_factor:
            path = f"/second-factor?{urlencode({'next': path})}"
    return visit.go_to(path, notice, session=session)


def next_path(visit: PublicVisit) -> str:
    return own_path(visit.form.values.get("next") or visit.request.query_params.get("next", ""))


def own_path(wanted: str) -> str:
    """Only a path on this site. Browsers read `//host` and `/\\host` as other sites, and skip tabs."""
    return wanted if re.fullmatch(r"/(?!/)[\w\-./?=&%+:~]*", wanted, re.ASCII) else "/"


def _is_signed_in(visit: PublicVisit) -> bool:
    with suppress(Unauthenticated):
        return bool(sessions.resume(visit.clinic, cookies.session_of(visit.request)))
    return False
