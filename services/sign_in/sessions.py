"""Browser sessions. One ends at sign-out, after a spell without activity, and at a fixed age."""

import secrets
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import and_, bindparam, delete, select, update

from models.base import new_id
from models.sign_in import BrowserSession
from models.users import User
from services.accounts import users
from services.accounts.tokens import hash_secret
from services.core.actor import Actor
from services.core.clinic import Clinic, Transaction
from services.core.errors import Unauthenticated

SECOND_FACTOR_WAIT = timedelta(minutes=15)
"""Long enough to install an authenticator app."""
_ACTIVITY_STEP = timedelta(minutes=1)
_LIVE = and_(
    BrowserSession.created_at > bindparam("begun_after"),
    BrowserSession.active_at > bindparam("active_after"),
    ~BrowserSession.awaits_second_factor | (BrowserSession.created_at > bindparam("asked_after")),
)
_FIND = (
    select(BrowserSession, User)
    .join(User)
    .where(BrowserSession.secret_hash == bindparam("hash"), User.disabled_at.is_(None), _LIVE)
)


@dataclass(frozen=True)
class SignedIn:
    user: User
    actor: Actor


def begin(tx: Transaction, user: User) -> str:
    """A new session for a user who has proved who they are. Returns the secret for the cookie."""
    return _add(tx, user, awaits_second_factor=False)


def begin_after_first_factor(tx: Transaction, user: User) -> str:
    """Like `begin`, after a password or a link. If the user needs a second factor, the session awaits it."""
    needed = user.has_second_factor or users.must_have_second_factor(tx.settings, user)
    return _add(tx, user, awaits_second_factor=needed)


def find(tx: Transaction, secret: str) -> tuple[BrowserSession, User]:
    """A live session and its user. The session may still await its second factor."""
    found = tx.db.execute(_FIND, {"hash": hash_secret(secret), **_cut_offs(tx)}).first()
    if found is None:
        raise Unauthenticated("You are not signed in.")
    session, user = found
    return session, user


def actor_of(tx: Transaction, session: BrowserSession, user: User) -> Actor:
    return Actor(user.role, user.id, credential_id=session.id, on_call=user.is_on_call(tx.now))


def resume(clinic: Clinic, secret: str, *, is_activity: bool = True) -> SignedIn:
    """Whose session this is. A page that refreshes itself is no activity, and keeps no session alive."""
    with clinic.reading() as tx:
        session, user = find(tx, secret)
    if session.awaits_second_factor:
        raise Unauthenticated("You have not given your second factor yet.")
    if is_activity and tx.now - session.active_at >= _ACTIVITY_STEP:
        with clinic.writing() as tx:
            tx.db.execute(update(BrowserSession).filter_by(id=session.id).values(active_at=tx.now))
    return SignedIn(user, replace(actor_of(tx, session, user), refreshing=not is_activity))


def end(tx: Transaction) -> None:
    """Signs the caller out."""
    tx.db.execute(delete(BrowserSession).filter_by(id=tx.actor.credential_id))
    tx.audit("session.end")


def end_all(tx: Transaction, user_id: UUID) -> None:
    tx.db.execute(delete(BrowserSession).filter_by(user_id=user_id))


def _add(tx: Transaction, user: User, *, awaits_second_factor: bool) -> str:
    tx.db.execute(
        delete(BrowserSession).where(BrowserSession.user_id == user.id, ~_LIVE),
        _cut_offs(tx),
        execution_options={"synchronize_session": False},
    )
    secret = secrets.token_urlsafe(32)
    session = BrowserSession(
        id=new_id(),
        secret_hash=hash_secret(secret),
        user_id=user.id,
        created_at=tx.now,
        active_at=tx.now,
        awaits_second_factor=awaits_second_factor,
    )
    tx.db.add(session)
    tx.actor = actor_of(tx, session, user)
    tx.audit("second_factor.ask" if awaits_second_factor else "session.begin")
    return secret


def _cut_offs(tx: Transaction) -> dict[str, datetime]:
    """The parameters of `_LIVE`."""
    return {
        "begun_after": tx.now - timedelta(hours=tx.settings.session_hours),
        "active_after": tx.now - timedelta(minutes=tx.settings.session_idle_minutes),
        "asked_after": tx.now - SECOND_FACTOR_WAIT,
    }
