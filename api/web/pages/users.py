"""For admins: staff accounts, their invitations and their ways of signing in."""

from uuid import UUID

from fastapi import Response

from api.params import Paging
from api.web.visit import StaffVisit, Visit, admit_admin, page_router
from api.web.wording import count
from services.accounts import caseload, users
from services.core.errors import Conflict
from services.core.paging import PageRequest
from services.sign_in import links, second_factor, single_sign_on

router = page_router("/admin/users", gate=admit_admin)

_FIRST_PAGE, _EVERYONE = PageRequest(), PageRequest(1000)


@router.get("")
def show_users(visit: Visit, page: Paging) -> Response:
    return _users_page(visit, page)


@router.post("")
def add_user(visit: Visit) -> Response:
    invitation = None
    with visit.form.attempt(), visit.writing() as tx:
        user = users.add_user(tx, visit.form.read(users.NewUser))
        if visit.form.values.get("way_in") == "sso":
            return visit.go_to("/admin/users", f"{user.email} can now use single sign-on.")
        invitation = links.invite_by_email(tx, user.id)
    return _users_page(visit, invitation=invitation)


@router.post("/{user_id}/invite")
def invite(visit: Visit, user_id: UUID) -> Response:
    with visit.writing() as tx:
        invitation = links.invite_by_email(tx, user_id)
    return _users_page(visit, invitation=invitation)


@router.get("/{user_id}")
def show_user(visit: Visit, user_id: UUID) -> Response:
    with visit.reading() as tx:
        user, relying = users.get_user(tx, user_id), caseload.relying_on(tx, user_id)
        others = users.list_users(tx, _EVERYONE).items
    return visit.page(
        "admin/user.html",
        user=user,
        relying=relying,
        colleagues={
            each.id: each.name or each.email for each in others if each is not user and not each.disabled_at
        },
        required_of_all=visit.clinic.settings.require_second_factor,
    )


@router.post("/{user_id}")
def change_user(visit: Visit, user_id: UUID) -> Response:
    with visit.form.attempt(), visit.writing() as tx:
        changes = visit.form.read(users.UserChanges)
        users.change_user(tx, user_id, changes)
        # The form that lists these patients has this input, even where it is left blank.
        warned = "hand_over_to" in visit.form.values
        if changes.disabled and not warned and (left := caseload.relying_on(tx, user_id)):
            raise Conflict(
                f"Not disabled yet: this user is the only clinician of {count(len(left), 'patient')}. "
                "Choose below who takes over."
            )
        return visit.go_to("/admin/users" if user_id != visit.user.id else "/", "Saved.")
    return show_user(visit, user_id)


@router.post("/{user_id}/remove-second-factor")
def remove_second_factor(visit: Visit, user_id: UUID) -> Response:
    with visit.form.attempt(), visit.writing() as tx:
        second_factor.remove(tx, user_id)
        return visit.go_to(f"/admin/users/{user_id}", "Their second factor is removed.")
    return show_user(visit, user_id)


@router.post("/{user_id}/unlink")
def unlink_sign_on(visit: Visit, user_id: UUID) -> Response:
    with visit.writing() as tx:
        single_sign_on.unlink(tx, user_id)
    return visit.go_to(f"/admin/users/{user_id}", "Unlinked. Their next sign-on goes by their email address.")


def _users_page(
    visit: StaffVisit, page: PageRequest = _FIRST_PAGE, invitation: links.Invitation | None = None
) -> Response:
    with visit.reading() as tx:
        found, unattended = users.list_users(tx, page), caseload.unattended(tx)
    return visit.page(
        "admin/users.html",
        found=found,
        unattended=unattended,
        has_sso=visit.clinic.settings.oidc_issuer is not None,
        invitation=invitation,
        lasts=links.INVITATION_LASTS,
    )
