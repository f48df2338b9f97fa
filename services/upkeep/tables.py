"""Copying every table from one database to another, of either kind."""

from sqlalchemy import Connection, func, insert, literal, select

from models import Base
from services.core.database import Database
from services.core.errors import Conflict

BATCH = 2000


def require_empty(connection: Connection) -> None:
    for table in Base.metadata.sorted_tables:
        if connection.scalar(select(literal(1)).select_from(table).limit(1)):
            raise Conflict(
                f"This installation already holds data ({table.name}), and nothing is overwritten. "
                "Point SIBILUS_DATA_DIR or SIBILUS_DATABASE_URL at an empty one."
            )


def copy_tables(source: Database, target: Database) -> int:
    """Copies one moment of `source` into an empty `target`, wholly or not at all. Returns the number of rows."""
    copied = 0
    with source.snapshot() as old, target.writing() as session:
        new = session.connection()
        require_empty(new)
        for table in Base.metadata.sorted_tables:
            with old.execute(select(table).execution_options(yield_per=BATCH)) as rows:
                for batch in rows.mappings().partitions():
                    new.execute(insert(table), [dict(row) for row in batch])
            count = select(func.count()).select_from(table)
            arrived = new.execute(count).scalar_one()
            if arrived != old.scalar(count):
                raise Conflict(
                    f"The table {table.name} was written to during the copy. Stop the service first."
                )
            copied += arrived
        # Without statistics, the first queries would be planned as if the tables were empty.
        if not target.embedded:
            new.exec_driver_sql("ANALYZE")
    return copied
