"""For admins: staff accounts and their invitations."""

from uuid import UUID

from fastapi import Response

from api.params import Paging
from api.web.visit import StaffVisit, Visit, admit_admin, page_router
from services.accounts import users
from services.core.paging import PageRequest
from services.sign_in import links, sessions

router = page_router("/admin/users", gate=admit_admin)

_FIRST_PAGE = PageRequest()


@router.get("")
def show_users(visit: Visit, page: Paging) -> Response:
    return _users_page(visit, page)


@router.post("")
def add_user(visit: Visit) -> Response:
    invitation = None
    with visit.form.attempt(), visit.writing() as tx:
        user = users.add_user(tx, visit.form.read(users.NewUser))
        invitation = (user.email, links.invite(tx, user.id))
    return _users_page(visit, invitation=invitation)


@router.post("/{user_id}/invite")
def invite(visit: Visit, user_id: UUID) -> Response:
    with visit.writing() as tx:
        invitation = (users.get_user(tx, user_id).email, links.invite(tx, user_id))
    return _users_page(visit, invitation=invitation)


@router.post("/{user_id}")
def change_user(visit: Visit, user_id: UUID) -> Response:
    with visit.form.attempt(), visit.writing() as tx:
        user = users.change_user(tx, user_id, visit.form.read(users.UserChanges))
        if user.disabled_at is not None:
            sessions.end_all(tx, user_id)
        return visit.go_to("/admin/users" if user_id != visit.user.id else "/", "Saved.")
    return _users_page(visit)


def _users_page(
    visit: StaffVisit, page: PageRequest = _FIRST_PAGE, invitation: tuple[str, str] | None = None
) -> Response:
    with visit.reading() as tx:
        found = users.list_users(tx, page)
    return visit.page("admin/users.html", found=found, invitation=invitation, lasts=links.INVITATION_LASTS)
