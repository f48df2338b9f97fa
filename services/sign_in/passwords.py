"""Passwords, stored as Argon2id hashes. Hashing is slow, so it never happens inside a transaction."""

import threading
import unicodedata
from typing import Annotated

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from pydantic import AfterValidator, ValidationInfo, field_validator

from models.users import User
from services.accounts import users
from services.core.actor import Actor
from services.core.clinic import Clinic, Transaction
from services.core.errors import Invalid
from services.core.values import Input
from services.sign_in import codes, guesses, sessions

SHORTEST, LONGEST = 12, 256
GUESSES_PER_ACCOUNT_AND_ADDRESS = 8
GUESSES_PER_ACCOUNT = 40
"""Higher, so that a stranger at one address cannot lock out whoever is on call."""
GUESSES_PER_ADDRESS = 100

_WRONG = "The email address or the password is wrong."
_hasher = PasswordHasher()
_few_at_once = threading.BoundedSemaphore(2)
"""Each hash takes 64 MB."""


def _strong(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise ValueError(f"must have {SHORTEST} to {LONGEST} characters")
    if len(set(password)) < 5:
        raise ValueError("repeats too few characters; try several unrelated words")
    return password


class Credentials(Input):
    email: users.Email
    password: str


class NewPassword(Input):
    password: Annotated[str, AfterValidator(_strong)]
    repeated: str

    @field_validator("repeated")
    @classmethod
    def _same(cls, repeated: str, info: ValidationInfo) -> str:
        if repeated != info.data.get("password", repeated):
            raise ValueError("is not the same as the new password")
        return repeated


class PasswordChange(NewPassword):
    current: str


def sign_in(clinic: Clinic, given: Credentials, address: str) -> str:
    """A new session's secret. An unknown account costs the same time, and gets the same words, as a wrong password."""
    user = _prove(clinic, given, address, Invalid(_WRONG))
    with clinic.writing() as tx:
        # The password may have been changed while it was being checked.
        if (
            tx.db.get_one(User, user.id, with_for_update={"key_share": True}).password_hash
            != user.password_hash
        ):
            raise Invalid(_WRONG)
        return sessions.begin_after_first_factor(tx, tx.db.get_one(User, user.id))


def change_password(clinic: Clinic, actor: Actor, email: str, change: PasswordChange, address: str) -> str:
    """Ends all the user's sessions, and returns the secret of a new one."""
    user = confirm(clinic, email, change.current, address, field="current")
    hashed = hash_password(change.password)
    with clinic.writing(actor) as tx:
        return set_password(tx, tx.db.get_one(User, user.id), hashed, signed_in=True)


def confirm(clinic: Clinic, email: str, password: str, address: str, *, field: str) -> User:
    """Checks the password of a user who is already signed in. A refusal names `field`."""
    given = Credentials(email=email, password=password)
    return _prove(clinic, given, address, Invalid("is not your present password", field))


def set_password(tx: Transaction, user: User, hashed: str, *, signed_in: bool = False) -> str:
    """Shuts every earlier way in through the browser, and returns the secret of a new session.

    Unless the user was `signed_in` already, that session awaits their second factor, if they need one.
    """
    user.password_hash = hashed
    tx.db.flush()
    sessions.end_all(tx, user.id)
    for purpose in ("invitation", "password_reset", "sign_in"):
        codes.withdraw(tx, purpose, user_id=user.id)
    secret = sessions.begin(tx, user) if signed_in else sessions.begin_after_first_factor(tx, user)
    tx.audit("password.set", subject_id=user.id)
    return secret


def hash_password(password: str) -> str:
    with _few_at_once:
        return _hasher.hash(_as_bytes(password))


def _prove(clinic: Clinic, given: Credentials, address: str, refusal: Invalid) -> User:
    limits = {
        f"password of {given.email} from {address}": GUESSES_PER_ACCOUNT_AND_ADDRESS,
        f"password of {given.email}": GUESSES_PER_ACCOUNT,
        f"password from {address}": GUESSES_PER_ADDRESS,
    }
    with guesses.counted(clinic, limits):
        with clinic.reading() as tx:
            user = users.find_by_email(tx, given.email)
        if _matches(user.password_hash if user else None, given.password) and user and not user.disabled_at:
            return user
        if user is not None:
            with clinic.writing() as tx:
                tx.audit("session.refuse", subject_id=user.id)
        raise refusal


def _matches(hashed: str | None, password: str) -> bool:
    if hashed is None:
        hash_password(password)
        return False
    try:
        with _few_at_once:
            return _hasher.verify(hashed, _as_bytes(password))
    except VerificationError:
        return False


def _as_bytes(password: str) -> bytes:
    # Keyboards differ in how they compose accented letters.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
