"""The signed-in user's own account: their password, their second factor, and signing out."""

from fastapi import Response

from api.routers.pairing import address_of
from api.web import cookies
from api.web.pages.second_factor import set_up_page, try_set_up
from api.web.visit import Visit, page_router
from services.accounts import users
from services.sign_in import passwords, second_factor, sessions

router = page_router()


@router.get("/account")
def show_account(visit: Visit) -> Response:
    with visit.reading() as tx:
        codes_left = second_factor.recovery_codes_left(tx, visit.user.id)
    required = users.must_have_second_factor(visit.clinic.settings, visit.user)
    return visit.page("account.html", shortest=passwords.SHORTEST, codes_left=codes_left, required=required)


@router.post("/account")
def change_password(visit: Visit) -> Response:
    with visit.form.attempt():
        change, address = visit.form.read(passwords.PasswordChange), address_of(visit.request)
        session = passwords.change_password(visit.clinic, visit.actor, visit.user.email, change, address)
        return visit.go_to("/account", "Password changed. Your other sessions have ended.", session=session)
    return show_account(visit)


@router.get("/account/second-factor")
def show_new_app(visit: Visit) -> Response:
    return set_up_page(visit, "/account") if visit.user.password_hash else show_account(visit)


@router.post("/account/second-factor")
def set_up_new_app(visit: Visit) -> Response:
    return try_set_up(visit, "/account") or show_new_app(visit)


@router.post("/account/second-factor/off")
def turn_second_factor_off(visit: Visit) -> Response:
    with visit.form.attempt():
        given = visit.form.read(second_factor.Answer)
        second_factor.turn_off(visit.clinic, cookies.session_of(visit.request), given)
        return visit.go_to("/account", "Your second factor is off.")
    return show_account(visit)


@router.post("/sign-out")
def sign_out(visit: Visit) -> Response:
    with visit.writing() as tx:
        sessions.end(tx)
    response = visit.go_to("/sign-in", "You are signed out.")
    cookies.put(visit.request, response, cookies.SESSION, None)
    return response
