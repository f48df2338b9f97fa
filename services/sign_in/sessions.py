"""Browser sessions. One ends at sign-out, after a spell without activity, and at a fixed age."""

import secrets
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from sqlalchemy import ColumnElement, delete, select, update

from models.base import new_id
from models.sign_in import BrowserSession
from models.users import User
from services.accounts.tokens import hash_secret
from services.core.actor import Actor
from services.core.clinic import Clinic, Transaction
from services.core.errors import Unauthenticated

_ACTIVITY_STEP = timedelta(minutes=1)


@dataclass(frozen=True)
class SignedIn:
    user: User
    actor: Actor


def begin(tx: Transaction, user: User) -> str:
    """A new session for a user who has proved who they are. Returns the secret for the cookie."""
    tx.db.execute(delete(BrowserSession).where(BrowserSession.user_id == user.id, ~_live(tx)))
    secret = secrets.token_urlsafe(32)
    session = BrowserSession(
        id=new_id(), secret_hash=hash_secret(secret), user_id=user.id, created_at=tx.now, active_at=tx.now
    )
    tx.db.add(session)
    tx.actor = Actor(user.role, user.id, credential_id=session.id)
    tx.audit("session.begin")
    return secret


def resume(clinic: Clinic, secret: str, *, is_activity: bool = True) -> SignedIn:
    """Whose session this is. A page that refreshes itself is no activity, and keeps no session alive."""
    with clinic.reading() as tx:
        query = select(BrowserSession, User).join(User).where(User.disabled_at.is_(None), _live(tx))
        found = tx.db.execute(query.where(BrowserSession.secret_hash == hash_secret(secret))).first()
    if found is None:
        raise Unauthenticated("You are not signed in.")
    session, user = found
    if is_activity and tx.now - session.active_at >= _ACTIVITY_STEP:
        with clinic.writing() as tx:
            tx.db.execute(update(BrowserSession).filter_by(id=session.id).values(active_at=tx.now))
    return SignedIn(user, Actor(user.role, user.id, credential_id=session.id))


def end(tx: Transaction) -> None:
    """Signs the caller out."""
    tx.db.execute(delete(BrowserSession).filter_by(id=tx.actor.credential_id))
    tx.audit("session.end")


def end_all(tx: Transaction, user_id: UUID) -> None:
    tx.db.execute(delete(BrowserSession).filter_by(user_id=user_id))


def _live(tx: Transaction) -> ColumnElement[bool]:
    young = BrowserSession.created_at > tx.now - timedelta(hours=tx.settings.session_hours)
    return young & (BrowserSession.active_at > tx.now - timedelta(minutes=tx.settings.session_idle_minutes))
