"""Limits guessing. The count is in the database, so it holds across gateways and restarts."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import delete, select

from models.base import new_id
from models.sign_in import Guess
from services.accounts.tokens import hash_secret
from services.core.clinic import Clinic, Transaction
from services.core.errors import TooMany

WINDOW = timedelta(minutes=15)


@contextmanager
def counted(clinic: Clinic, limits: Mapping[str, int]) -> Iterator[None]:
    """Counts the block as a guess against each name in `limits`, unless it ends without an error."""
    guess_ids = count(clinic, limits)
    yield
    _forget(clinic, guess_ids)


def count(clinic: Clinic, limits: Mapping[str, int]) -> list[UUID]:
    """Counts one guess against each name in `limits` and returns their ids, or raises `TooMany`.

    The guess is committed before the others are counted, so parallel guesses cannot slip past a limit.
    """
    allowed = {hash_secret(name): limit for name, limit in limits.items()}
    own = {new_id(): counter for counter in allowed}
    with clinic.writing() as tx:
        tx.db.execute(delete(Guess).where(Guess.at <= tx.now - WINDOW))
        tx.db.add_all(Guess(id=guess_id, counter=counter, at=tx.now) for guess_id, counter in own.items())
    with clinic.reading() as tx:
        waits_s = [_wait_s(tx, counter, limit, list(own)) for counter, limit in allowed.items()]
    if wait_s := max(waits_s):
        _forget(clinic, list(own))
        raise TooMany(f"Too many tries. Wait {math.ceil(wait_s / 60)} min, then try again.", wait_s)
    return list(own)


def _wait_s(tx: Transaction, counter: str, limit: int, own: list[UUID]) -> float:
    others = select(Guess.at).where(Guess.counter == counter, Guess.id.not_in(own))
    at: datetime | None = tx.db.scalar(others.order_by(Guess.at.desc()).offset(limit - 1).limit(1))
    return 0 if at is None else max((at + WINDOW - tx.now).total_seconds(), 0)


def _forget(clinic: Clinic, guess_ids: list[UUID]) -> None:
    with clinic.writing() as tx:
        tx.db.execute(delete(Guess).where(Guess.id.in_(guess_ids)))
