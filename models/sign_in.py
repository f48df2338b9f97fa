"""Browser sessions, one-time codes, and the guesses that are counted against a caller."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import CheckConstraint, ForeignKey, false
from sqlalchemy.orm import Mapped, mapped_column

from models.base import Row

Purpose = Literal["invitation", "sign_in", "pairing", "password_reset"]


class BrowserSession(Row):
    """Only the cookie's hash is kept. Signing out deletes the row."""

    __tablename__ = "browser_sessions"

    secret_hash: Mapped[str] = mapped_column(unique=True)
    user_id: Mapped[UUID] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[datetime]
    active_at: Mapped[datetime]
    """When the user last did something, to within a minute."""
    awaits_second_factor: Mapped[bool] = mapped_column(default=False, server_default=false())
    """Such a session opens only the page that asks for the code."""
    offered_totp_secret: Mapped[str | None]
    """The key shown to this browser while its user sets up an authenticator app."""


class RecoveryCode(Row):
    """Stands in for the authenticator app, once. Only its hash is kept, and using it deletes the row."""

    __tablename__ = "recovery_codes"

    user_id: Mapped[UUID] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    secret_hash: Mapped[str]


class OneTimeCode(Row):
    """Only its hash is kept. Using it deletes the row."""

    __tablename__ = "one_time_codes"
    __table_args__ = (CheckConstraint("(user_id IS NULL) <> (patient_id IS NULL)", name="one_owner"),)

    secret_hash: Mapped[str] = mapped_column(unique=True)
    purpose: Mapped[Purpose]
    user_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    patient_id: Mapped[UUID | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    expires_at: Mapped[datetime]


class Guess(Row):
    """A try at a password or a pairing code that has not proved right."""

    __tablename__ = "guesses"

    counter: Mapped[str] = mapped_column(index=True)
    """A hash of what it is counted against, such as an account or a network address."""
    at: Mapped[datetime] = mapped_column(index=True)
