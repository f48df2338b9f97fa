from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from api.auth import Caller
from api.params import Paging
from api.schemas.base import Listing
from api.schemas.people import IssuedToken, Me, Token, User
from services.accounts import tokens, users
from services.core.values import Input, Line

router = APIRouter(prefix="/v1", tags=["Users and devices"])


class NewToken(Input):
    name: Line = Field(examples=["Kitchen tablet"])


@router.get("/me")
async def who_am_i(caller: Caller) -> Me:
    """Whose token this is. A device learns its patient's id here."""
    return Me.of(caller.actor)


@router.post("/users", status_code=201)
def add_user(caller: Caller, new: users.NewUser) -> User:
    """Admins only."""
    with caller.writing() as tx:
        return User.of(users.add_user(tx, new))


@router.get("/users")
def list_users(caller: Caller, page: Paging) -> Listing[User]:
    """Admins only."""
    with caller.reading() as tx:
        return Listing[User].of(users.list_users(tx, page))


@router.patch("/users/{user_id}")
def change_user(caller: Caller, user_id: UUID, changes: users.UserChanges) -> User:
    """Admins only."""
    with caller.writing() as tx:
        return User.of(users.change_user(tx, user_id, changes))


@router.post("/users/{user_id}/tokens", status_code=201)
def issue_token(caller: Caller, user_id: UUID, new: NewToken) -> IssuedToken:
    """For oneself; an admin, for anyone."""
    with caller.writing() as tx:
        issued = tokens.issue_user_token(tx, user_id, new.name)
        return IssuedToken.of(issued.row, token=issued.secret)


@router.get("/users/{user_id}/tokens")
def list_tokens(caller: Caller, user_id: UUID, page: Paging) -> Listing[Token]:
    with caller.reading() as tx:
        return Listing[Token].of(tokens.list_user_tokens(tx, user_id, page))


@router.delete("/users/{user_id}/tokens/{token_id}", status_code=204)
def revoke_token(caller: Caller, user_id: UUID, token_id: UUID) -> None:
    with caller.writing() as tx:
        tokens.revoke_user_token(tx, user_id, token_id)


@router.post("/patients/{patient_id}/devices", status_code=201)
def add_device(caller: Caller, patient_id: UUID, new: NewToken) -> IssuedToken:
    """A token that submits for this patient, and reads their results, plan and advice."""
    with caller.writing() as tx:
        issued = tokens.add_device(tx, patient_id, new.name)
        return IssuedToken.of(issued.row, token=issued.secret)


@router.get("/patients/{patient_id}/devices")
def list_devices(caller: Caller, patient_id: UUID, page: Paging) -> Listing[Token]:
    with caller.reading() as tx:
        return Listing[Token].of(tokens.list_devices(tx, patient_id, page))


@router.delete("/patients/{patient_id}/devices/{device_id}", status_code=204)
def revoke_device(caller: Caller, patient_id: UUID, device_id: UUID) -> None:
    """Staff revoke any of the patient's devices. A device may revoke itself."""
    with caller.writing() as tx:
        tokens.revoke_device(tx, patient_id, device_id)
