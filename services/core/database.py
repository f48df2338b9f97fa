"""Connections, set up so that SQLite and PostgreSQL give the same guarantees."""

import json
import select
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy import exc as errors
from sqlalchemy.engine.interfaces import DBAPICursor

from services.core.group_commit import GroupCommit
from services.core.inserts import NewRow, inserts_for
from services.core.prepared import Change, Prepared, Query
from services.core.session import DirectSession

BUSY_TIMEOUT_S = 30
PING_AFTER_IDLE_S = 5
SILENCE_LIMIT_MS = 15_000
"""Either end of a connection to PostgreSQL gives it up when the other's machine has been silent for this long."""
# The timeout covers a message that is not acknowledged. The keepalives cover the wait for an answer.
_CONNECTION_DEFAULTS = {
    "connect_timeout": 5,
    "tcp_user_timeout": SILENCE_LIMIT_MS,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "client_encoding": "utf8",
}

OUTAGES = (errors.OperationalError, errors.InterfaceError, errors.TimeoutError)
"""What is raised when the database is down, full or overloaded, as opposed to a bug."""


class Database:
    def __init__(self, url: URL) -> None:
        self.embedded = url.get_backend_name() == "sqlite"
        self.engine = _sqlite(url) if self.embedded else _postgresql(url)
        self._writing_engine = self.engine.execution_options(writes=True) if self.embedded else self.engine
        self._turn = threading.Lock()
        self._prepared = cache(partial(Prepared, dialect=self.engine.dialect))
        self._group = GroupCommit(self._insert_group)

    def close(self) -> None:
        self.engine.dispose()

    def fetch_one(self, query: Query, values: Mapping[str, Any]) -> tuple[Any, ...] | None:
        """The first row, without the cost of a transaction. `query` must be built once and kept."""
        with self._driver() as cursor:
            return self._prepared(query).first(cursor, values)

    def change(self, statement: Change, values: Mapping[str, Any]) -> tuple[Any, ...] | None:
        """Like `fetch_one`, for an update that commits by itself."""
        with self._one_writer(), self._driver() as cursor:
            return self._prepared(statement).first(cursor, values)

    def insert(self, rows: Sequence[NewRow]) -> None:
        """Commits all the rows or none: on PostgreSQL in one statement, on SQLite along with other callers'."""
        if self.embedded:
            self._group.submit(rows)
            return
        [(statement, values)] = inserts_for(rows, together=True)
        with self._driver() as cursor:
            self._prepared(statement).run(cursor, values)

    def reading(self) -> DirectSession:
        return DirectSession(self.engine, self._prepared)

    def end_reading(self, db: DirectSession) -> None:
        """Rolls back, as closing the session would, but keeps the connection's prepared statements.

        psycopg discards them at every rollback that it sees, in case the transaction had created a table.
        """
        if not self.embedded and db.in_transaction():
            # A lost connection is reported when the session closes.
            with suppress(self.engine.dialect.loaded_dbapi.Error):
                connection: Any = db.connection().connection.driver_connection
                connection.pgconn.exec_(b"ROLLBACK")

    @contextmanager
    def writing(self) -> Iterator[DirectSession]:
        """A session that commits when the block ends without an error."""
        with self._one_writer(), DirectSession(self._writing_engine, self._prepared) as db, db.begin():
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

    def _insert_group(self, group: Sequence[Sequence[NewRow]]) -> None:
        steps = [step for rows in group for step in inserts_for(rows, together=False)]
        with self._one_writer(), self._driver() as cursor:
            cursor.execute("BEGIN IMMEDIATE")
            for statement, values in steps:
                self._prepared(statement).run(cursor, values)
            cursor.execute("COMMIT")

    @contextmanager
    def _driver(self) -> Iterator[DBAPICursor]:
        """A cursor on which each statement commits by itself. It raises SQLAlchemy's errors, not the driver's.

        The pool rolls back a transaction that the block began and left open.
        """
        dbapi, pooled = self.engine.dialect.loaded_dbapi, None
        try:
            pooled = self.engine.raw_connection()
            connection: Any = pooled.driver_connection
            if self.embedded:
                yield connection.cursor()
                return
            connection.autocommit = True
            try:
                yield connection.cursor()
            finally:
                if not connection.closed:
                    connection.autocommit = False
        except BaseException as error:
            if pooled is not None and not isinstance(error, dbapi.IntegrityError):
                pooled.invalidate()
            if isinstance(error, dbapi.Error):
                raise errors.DBAPIError.instance(
                    None, None, error, dbapi.Error, dialect=self.engine.dialect
                ) from error
            raise
        finally:
            if pooled is not None:
                pooled.close()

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


def _read_json(text: str | bytes) -> Any:
    """pydantic's parser is the faster one, but it refuses half of a surrogate pair, which `json` can write."""
    try:
        return from_json(text)
    except ValueError:
        return json.loads(text)


def _postgresql(url: URL) -> Engine:
    # Parameters are hidden because errors are logged, and parameters hold names.
    engine = create_engine(
        url,
        hide_parameters=True,
        json_deserializer=_read_json,
        pool_size=16,
        max_overflow=0,
        pool_timeout=10,
        pool_use_lifo=True,
        connect_args={name: value for name, value in _CONNECTION_DEFAULTS.items() if name not in url.query},
    )

    @event.listens_for(engine, "connect", insert=True)
    def adapt_to_pooler(connection: Any, _record: Any) -> None:
        """Behind PgBouncer each transaction may reach another server process, which lacks what this one prepared.

        A pooler announces a process id of its own making, and that gives it away.
        """
        if connection.execute("SELECT pg_backend_pid()").fetchone()[0] != connection.info.backend_pid:
            connection.prepare_threshold = None
        connection.commit()

    @event.listens_for(engine, "connect")
    def limit_orphaned_locks(connection: Any, _record: Any) -> None:
        """By default, a machine that is cut off in mid-transaction keeps its patient locked for up to two hours."""
        connection.execute(
            "SET tcp_keepalives_idle=15; SET tcp_keepalives_interval=5; SET tcp_keepalives_count=3;"
            f"SET tcp_user_timeout={SILENCE_LIMIT_MS}"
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


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url,
        hide_parameters=True,
        json_deserializer=_read_json,
        pool_size=10,
        max_overflow=-1,
        connect_args={"timeout": BUSY_TIMEOUT_S},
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
