"""The signed-in user's own password, and signing out."""

from fastapi import Response

from api.routers.pairing import address_of
from api.web import cookies
from api.web.visit import Visit, page_router
from services.sign_in import passwords, sessions

router = page_router()


@router.get("/account")
def show_account(visit: Visit) -> Response:
    return visit.page("account.html", shortest=passwords.SHORTEST)


@router.post("/account")
def change_password(visit: Visit) -> Response:
    with visit.form.attempt():
        change, address = visit.form.read(passwords.PasswordChange), address_of(visit.request)
        session = passwords.change_password(visit.clinic, visit.actor, visit.user.email, change, address)
        return visit.go_to("/account", "Password changed. Your other sessions have ended.", session=session)
    return show_account(visit)


@router.post("/sign-out")
def sign_out(visit: Visit) -> Response:
    with visit.writing() as tx:
        sessions.end(tx)
    response = visit.go_to("/sign-in", "You are signed out.")
    cookies.put(visit.request, response, cookies.SESSION, None)
    return response
