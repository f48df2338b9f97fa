"""Who is on call, and going on or off call."""

from uuid import UUID

from fastapi import Response

from api.web.visit import Visit, page_router
from services.accounts import users
from services.core.paging import PageRequest
from services.core.values import Input

router = page_router("/on-call")


class Who(Input):
    user_id: UUID


@router.get("")
def show_on_call(visit: Visit) -> Response:
    with visit.reading() as tx:
        staff = users.list_users(tx, PageRequest(1000)).items if visit.actor.role == "admin" else []
    choices = {user.id: user.name or user.email for user in staff if user.disabled_at is None}
    return visit.page(
        "on_call.html", choices=dict(sorted(choices.items(), key=lambda item: item[1].casefold()))
    )


@router.post("")
def change_cover(visit: Visit) -> Response:
    with visit.form.attempt(), visit.writing() as tx:
        user = users.change_user(tx, visit.form.read(Who).user_id, visit.form.read(users.UserChanges))
        who = "You are" if user.id == visit.user.id else f"{user.name or user.email} is"
        return visit.go_to("/on-call", f"{who} {'on' if user.is_on_call(tx.now) else 'off'} call.")
    return show_on_call(visit)
