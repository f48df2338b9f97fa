"""The step after the password: giving a code, or setting up the authenticator app that an admin requires."""

from contextlib import suppress
from urllib.parse import urlencode

import segno
from fastapi import Response

from api.routers.pairing import address_of
from api.web import cookies
from api.web.pages.sign_in import next_path
from api.web.visit import Anyone, PublicVisit, admit_anyone, page_router
from api.web.wording import count
from services.core.errors import Unauthenticated
from services.sign_in import second_factor, sessions

router = page_router("/second-factor", gate=admit_anyone)


@router.get("")
def ask_for_code(visit: Anyone) -> Response:
    path = next_path(visit)
    try:
        with visit.clinic.reading() as tx:
            session, user = sessions.find(tx, cookies.session_of(visit.request))
    except Unauthenticated:
        return _start_again(visit)
    if not session.awaits_second_factor:
        return visit.go_to(path)
    return (
        visit.page("second_factor/code.html", next=path)
        if user.has_second_factor
        else set_up_page(visit, path)
    )


@router.post("")
def give_code(visit: Anyone) -> Response:
    with suppress(Unauthenticated), visit.form.attempt():
        given = visit.form.read(second_factor.Answer)
        session = second_factor.answer(visit.clinic, cookies.session_of(visit.request), given)
        return visit.go_to(next_path(visit), _recovery_notice(visit, session), session=session)
    return ask_for_code(visit)


@router.post("/set-up")
def set_up_required_app(visit: Anyone) -> Response:
    with suppress(Unauthenticated):
        if done := try_set_up(visit, next_path(visit)):
            return done
    return ask_for_code(visit)


def set_up_page(visit: PublicVisit, path: str) -> Response:
    """Offers a key for a new app. `path` is the page that opens afterwards."""
    with visit.clinic.writing() as tx:
        offer = second_factor.offer(tx, cookies.session_of(visit.request))
    qr = segno.make_qr(offer.uri, error="m").svg_data_uri(omitsize=True, light="white")
    return visit.page("second_factor/set_up.html", offer=offer, qr=qr, next=path)


def try_set_up(visit: PublicVisit, path: str) -> Response | None:
    """The page of recovery codes, or `None` if the form was refused."""
    with visit.form.attempt():
        secret, new = cookies.session_of(visit.request), visit.form.read(second_factor.NewApp)
        done = second_factor.set_up(visit.clinic, secret, new, address_of(visit.request))
        # Without the staff's header, whose sign-out form would belong to the session that just ended.
        page = PublicVisit.page(
            visit, "second_factor/recovery_codes.html", codes=done.recovery_codes, next=path
        )
        cookies.put(visit.request, page, cookies.SESSION, done.session)
        return page
    return None


def _start_again(visit: PublicVisit) -> Response:
    return visit.go_to(f"/sign-in?{urlencode({'next': next_path(visit), 'late': 1})}")


def _recovery_notice(visit: PublicVisit, session: str) -> str | None:
    with visit.clinic.reading() as tx:
        left = second_factor.recovery_codes_left(tx, sessions.find(tx, session)[1].id)
    if left > second_factor.FEW_RECOVERY_CODES:
        return None
    return f"You have {count(left, 'recovery code')} left. Make new ones on your account page."
