"""Secrets that work once, for a limited time."""

import secrets
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import ColumnElement, and_, delete, select

from models.sign_in import OneTimeCode, Purpose
from services.accounts.tokens import hash_secret
from services.core.clinic import Transaction

_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
"""Crockford's base 32."""
_AS_MEANT = str.maketrans("OIL", "011", "- ")


def readable(groups: int) -> str:
    """A random code for someone to type, such as 7K2M-Q9XD. Each group holds 20 bits."""
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(groups))


def as_issued(typed: str) -> str:
    """A typed code without what does not matter: case, spaces, dashes, and letters that look like digits."""
    return typed.upper().translate(_AS_MEANT)


def issue(tx: Transaction, purpose: Purpose, secret: str, lasts: timedelta, **owner: UUID) -> datetime:
    """Replaces the owner's earlier code for this purpose. Returns when the new one expires."""
    withdraw(tx, purpose, **owner)
    tx.db.add(
        OneTimeCode(secret_hash=hash_secret(secret), purpose=purpose, expires_at=tx.now + lasts, **owner)
    )
    return tx.now + lasts


def withdraw(tx: Transaction, purpose: Purpose, **owner: UUID) -> None:
    tx.db.execute(delete(OneTimeCode).filter_by(purpose=purpose, **owner))


def peek(tx: Transaction, purpose: Purpose, secret: str) -> OneTimeCode | None:
    return tx.db.scalar(select(OneTimeCode).where(_live(tx, purpose, secret)))


def redeem(tx: Transaction, purpose: Purpose, secret: str) -> UUID | None:
    """The user or patient the code was for. Of two callers at once, only one gets an answer."""
    spend = delete(OneTimeCode).where(_live(tx, purpose, secret))
    owner = tx.db.connection().execute(spend.returning(OneTimeCode.user_id, OneTimeCode.patient_id)).first()
    return None if owner is None else owner.user_id or owner.patient_id


def _live(tx: Transaction, purpose: Purpose, secret: str) -> ColumnElement[bool]:
    return and_(
        OneTimeCode.secret_hash == hash_secret(secret),
        OneTimeCode.purpose == purpose,
        OneTimeCode.expires_at > tx.now,
    )
