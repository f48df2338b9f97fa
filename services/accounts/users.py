"""Staff accounts."""

from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, Field
from sqlalchemy import delete, select

from models.sign_in import BrowserSession
from models.terms import Role
from models.users import User
from services.accounts import caseload, on_call
from services.core.clinic import Transaction
from services.core.errors import Conflict, Invalid, NotFound
from services.core.paging import Page, PageRequest, page_of
from services.core.settings import Settings
from services.core.values import Flag, Input, Line, MeasuredAt


def _email(text: str) -> str:
    mailbox, _, domain = text.partition("@")
    if not mailbox or not domain or "@" in domain or " " in text:
        raise ValueError("must be an email address")
    return text.lower()


Email = Annotated[Line, AfterValidator(_email), Field(examples=["nurse@clinic.example"])]


class NewUser(Input):
    email: Email
    role: Role
    name: Line | None = None


class UserChanges(Input):
    role: Role | None = None
    name: Line | None = None
    disabled: Flag | None = None
    """A disabled user's tokens and sessions stop working at once."""
    on_call: Flag | None = None
    """Whoever is on call gets the notices of cases, and can open every patient who has an unresolved one."""
    on_call_until: MeasuredAt | None = None
    """When the cover ends by itself. Without an offset it is the clinic's time. It implies `on_call`."""
    second_factor_required: Flag | None = None
    """The user must set up an authenticator app when they next sign in with a password."""
    hand_over_to: UUID | None = None
    """With `disabled`: this colleague joins the care team of each patient who would be left with nobody."""


_OWN_TO_CHANGE = {"on_call", "on_call_until"}


def add_user(tx: Transaction, new: NewUser) -> User:
    tx.actor.require_admin()
    if find_by_email(tx, new.email):
        raise Conflict("A user with this email address already exists.")
    user = User(**new.model_dump(), created_at=tx.now)
    tx.db.add(user)
    tx.db.flush()
    tx.audit("user.add", subject_id=user.id)
    return user


def find_by_email(tx: Transaction, email: str) -> User | None:
    return tx.db.scalar(select(User).where(User.email == email.strip().lower()))


def get_user(tx: Transaction, user_id: UUID) -> User:
    """Admins reach every account, others only their own."""
    if user_id != tx.actor.user_id:
        tx.actor.require_admin()
    user = tx.db.get(User, user_id)
    if user is None:
        raise NotFound("user")
    return user


def list_users(tx: Transaction, page: PageRequest) -> Page[User]:
    tx.actor.require_admin()
    return page_of(tx.db, select(User), User.created_at, page)


def must_have_second_factor(settings: Settings, user: User) -> bool:
    """Only a password needs one. With single sign-on, the provider asks for its own."""
    return user.password_hash is not None and (settings.require_second_factor or user.second_factor_required)


def change_user(tx: Transaction, user_id: UUID, changes: UserChanges) -> User:
    """Admins change anything. A clinician changes only whether they themself are on call."""
    if not changes.model_fields_set or changes.model_fields_set - _OWN_TO_CHANGE:
        _change_account(tx, user_id, changes)
    user = get_user(tx, user_id)
    _change_cover(tx, user, changes)
    return user


def _change_account(tx: Transaction, user_id: UUID, changes: UserChanges) -> None:
    tx.actor.require_admin()
    admins = select(User.id).where(User.role == "admin", User.disabled_at.is_(None)).order_by(User.id)
    last_admin = list(tx.db.scalars(admins.with_for_update(key_share=True))) == [user_id]
    if last_admin and (changes.disabled or changes.role == "clinician"):
        raise Conflict("This is the only admin. Make another one first.")
    user = get_user(tx, user_id)
    user.role = changes.role or user.role
    if "name" in changes.model_fields_set:
        user.name = changes.name
    if changes.disabled is not None:
        user.disabled_at = (user.disabled_at or tx.now) if changes.disabled else None
    if changes.disabled:
        on_call.end(tx, user)
        tx.db.execute(delete(BrowserSession).filter_by(user_id=user.id))
    if changes.hand_over_to is not None:
        if not changes.disabled:
            raise Invalid("is only for disabling a user", "hand_over_to")
        caseload.hand_over(tx, caseload.relying_on(tx, user.id), changes.hand_over_to)
    if changes.second_factor_required not in (None, user.second_factor_required):
        user.second_factor_required = not user.second_factor_required
        if changes.second_factor_required and user.password_hash and not user.has_second_factor:
            tx.db.execute(delete(BrowserSession).filter_by(user_id=user.id))
    tx.audit("user.change", subject_id=user.id)


def _change_cover(tx: Transaction, user: User, changes: UserChanges) -> None:
    if changes.on_call is False:
        if changes.on_call_until is not None:
            raise Invalid("cannot be set while `on_call` is false", "on_call_until")
        on_call.end(tx, user)
    elif changes.on_call or changes.on_call_until is not None:
        on_call.begin(tx, user, changes.on_call_until)
    elif "on_call_until" in changes.model_fields_set and user.is_on_call(tx.now):
        on_call.begin(tx, user, None)
