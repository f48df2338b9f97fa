"""Connections, set up so that SQLite and PostgreSQL give the same guarantees."""

import select
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy import exc as errors
from sqlalchemy.orm import Session

BUSY_TIMEOUT_S = 30
PING_AFTER_IDLE_S = 5

OUTAGES = (errors.OperationalError, errors.InterfaceError, errors.TimeoutError)
"""What is raised when the database is down, full or overloaded, as opposed to a bug."""


class Database:
    def __init__(self, url: URL) -> None:
        self.embedded = url.get_backend_name() == "sqlite"
        self.engine = _sqlite(url) if self.embedded else _postgresql(url)
        self._writing_engine = self.engine.execution_options(writes=True) if self.embedded else self.engine
        self._turn = threading.Lock()
        # A pool of its own, since changing a connection's mode at each use costs more than the query.
        self._glancing_engine = (
            _sqlite(url, transactions=False)
            if self.embedded
            else _postgresql(url, size=4, isolation_level="AUTOCOMMIT")
        )

    def close(self) -> None:
        self.engine.dispose()
        self._glancing_engine.dispose()

    def glance(self) -> Connection:
        """For one query that needs no transaction, and so need not pay for beginning and ending one."""
        return self._glancing_engine.connect()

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


def _postgresql(url: URL, size: int = 16, **options: Any) -> Engine:
    # Parameters are hidden because errors are logged, and parameters hold names.
    engine = create_engine(
        url,
        hide_parameters=True,
        pool_size=size,
        max_overflow=0,
        pool_timeout=10,
        pool_use_lifo=True,
        connect_args={"connect_timeout": 5, "tcp_user_timeout": 15_000},
        **options,
    )

    @event.listens_for(engine, "connect")
    def limit_orphaned_locks(connection: Any, _record: Any) -> None:
        """By default, a machine that loses power in mid-transaction keeps its patient locked for two hours."""
        connection.execute(
            "SET tcp_keepalives_idle=15; SET tcp_keepalives_interval=5; SET tcp_keepalives_count=3"
        )
        connection.commit()

    @event.listens_for(engine, "checkout")
    def replace_if_dead(connection: Any, record: Any, _proxy: Any) -> None:
        """Pings only when in doubt: a server that has hung up leaves something to read."""
        incoming, now = select.poll(), time.monotonic()
        incoming.register(connection.fileno(), select.POLLIN)
        last_used, record.info["used_at"] = record.info.get("used_at", now), now
        if incoming.poll(0) or now - last_used > PING_AFTER_IDLE_S:
            try:
                engine.dialect.do_ping(connection)
            except engine.dialect.loaded_dbapi.Error:
                raise errors.DisconnectionError from None

    return engine


def _sqlite(url: URL, *, transactions: bool = True) -> Engine:
    engine = create_engine(
        url, hide_parameters=True, pool_size=10, max_overflow=-1, connect_args={"timeout": BUSY_TIMEOUT_S}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        connection.isolation_level = None
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
            connection.execute(f"PRAGMA {pragma}")

    def begin(connection: Connection) -> None:
        # A read transaction that turns into a write fails at once, whatever the busy timeout.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    if transactions:
        event.listen(engine, "begin", begin)
    return engine
