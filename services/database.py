"""Connections, set up so that SQLite and PostgreSQL give the same guarantees."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy import exc as errors
from sqlalchemy.orm import Session

BUSY_TIMEOUT_S = 30

OUTAGES = (errors.OperationalError, errors.InterfaceError, errors.TimeoutError)
"""What is raised when the database is down, full or overloaded, as opposed to a bug."""


class Database:
    def __init__(self, url: URL) -> None:
        self.embedded = url.get_backend_name() == "sqlite"
        self.engine = _sqlite(url) if self.embedded else _postgresql(url)
        self._writing_engine = self.engine.execution_options(writes=True) if self.embedded else self.engine
        self._turn = threading.Lock()

    def reading(self) -> Session:
        return Session(self.engine, expire_on_commit=False)

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """A session that commits when the block ends without an error."""
        with self._one_writer(), Session(self._writing_engine, expire_on_commit=False) as db, db.begin():
            yield db

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection that sees one moment throughout, and holds up no writer."""
        with self.engine.connect() as connection:
            yield (
                connection
                if self.embedded
                else connection.execution_options(isolation_level="REPEATABLE READ")
            )

    def copy_file(self, path: Path) -> None:
        """Writes one moment of an embedded database to a new file."""
        with closing(self.engine.raw_connection()) as connection:
            connection.cursor().execute("VACUUM INTO ?", (str(path),))

    def forget_deleted(self) -> None:
        """SQLite zeroes what is deleted, but its log keeps the earlier pages until it is emptied."""
        if self.embedded:
            # Writers wait while this waits for readers, so it gives up on a long one.
            with self._one_writer(), closing(self.engine.raw_connection()) as connection:
                cursor = connection.cursor()
                connection.detach()
                cursor.execute("PRAGMA busy_timeout=1000")
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    @contextmanager
    def _one_writer(self) -> Iterator[None]:
        """SQLite makes waiting writers poll, which starves some. Within a process they queue here instead."""
        if not self.embedded:
            yield
            return
        if not self._turn.acquire(timeout=BUSY_TIMEOUT_S):
            raise errors.TimeoutError("the database stayed busy")
        try:
            yield
        finally:
            self._turn.release()


def _postgresql(url: URL) -> Engine:
    # Parameters are hidden because errors are logged, and parameters hold names.
    return create_engine(
        url,
        hide_parameters=True,
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        connect_args={"connect_timeout": 5, "tcp_user_timeout": 15_000},
    )


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url, hide_parameters=True, pool_size=10, max_overflow=-1, connect_args={"timeout": BUSY_TIMEOUT_S}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        connection.isolation_level = None
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A read transaction that turns into a write fails at once, whatever the busy timeout.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
