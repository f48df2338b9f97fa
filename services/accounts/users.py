"""Staff accounts."""

from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, Field
from sqlalchemy import select

from models.terms import Role
from models.users import User
from services.core.clinic import Transaction
from services.core.errors import Conflict, NotFound
from services.core.paging import Page, PageRequest, page_of
from services.core.values import Flag, Input, Line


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


def change_user(tx: Transaction, user_id: UUID, changes: UserChanges) -> User:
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
    tx.audit("user.change", subject_id=user.id)
    return user
