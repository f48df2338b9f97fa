"""Drafts the next migration from what changed in `models`: `python -m migrations.draft "Add a column"`."""

import sys
import tempfile
from pathlib import Path

from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import URL

from services.core.database import Database
from services.core.schema import alembic_config, migrate


def draft(message: str) -> None:
    number = int(ScriptDirectory.from_config(alembic_config()).get_current_head() or 0) + 1
    with tempfile.TemporaryDirectory() as folder:
        database = Database(URL.create("sqlite", database=str(Path(folder, "draft.db"))))
        migrate(database)
        with database.engine.begin() as connection:
            command.revision(alembic_config(connection), message, autogenerate=True, rev_id=f"{number:04}")


if __name__ == "__main__":
    draft(sys.argv[1])
