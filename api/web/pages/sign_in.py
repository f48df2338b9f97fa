"""The ways in: a password, an invitation, and a one-time link."""

import re
from contextlib import suppress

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
        return visit.go_to(_next_path(visit))
    return visit.page("sign_in.html", next=_next_path(visit))


@router.post("/sign-in")
def sign_in(visit: Anyone) -> Response:
    with visit.form.attempt():
        session = passwords.sign_in(
            visit.clinic, visit.form.read(passwords.Credentials), address_of(visit.request)
        )
        return visit.go_to(_next_path(visit), session=session)
    return show_sign_in(visit)


@router.get("/sign-in/{code}")
def follow_sign_in_link(visit: Anyone, code: str) -> Response:
    try:
        with visit.clinic.writing() as tx:
            return visit.go_to("/", session=links.follow_sign_in_link(tx, code))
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
        return visit.go_to("/", "Your password is set.", session=session)
    return show_invitation(visit, code)


def _is_signed_in(visit: PublicVisit) -> bool:
    with suppress(Unauthenticated):
        return bool(sessions.resume(visit.clinic, visit.request.cookies.get(cookies.SESSION, "")))
    return False


def _next_path(visit: PublicVisit) -> str:
    """Only a path on this site. Browsers read `//host` and `/\\host` as other sites, and skip tabs."""
    wanted = visit.form.values.get("next") or visit.request.query_params.get("next", "")
    return wanted if re.fullmatch(r"/(?!/)[\w\-./?=&%+:~]*", wanted, re.ASCII) else "/"
