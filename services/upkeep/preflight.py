"""Checks at start-up, so that a wrong setting is one line now and not a stuck queue later."""

import difflib
import errno
import os
import sqlite3
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from services.core.clinic import Clinic
from services.core.errors import Misconfigured
from services.core.settings import Settings
from services.recordings.sandbox import NotStarted, Sandbox

_PREFIX = "SIBILUS_"
OLDEST_SQLITE = (3, 35)
"""The first with RETURNING, by which jobs and messages are claimed."""


def unknown_variables() -> list[str]:
    """The `SIBILUS_` variables that are no setting. A near miss is refused.

    A misspelt database address would start an empty embedded one. Other names cannot be refused,
    because Kubernetes and Compose set their own, such as SIBILUS_PORT.
    """
    known = [name.upper() for name in Settings.model_fields]
    given = (name.upper().removeprefix(_PREFIX) for name in os.environ if name.upper().startswith(_PREFIX))
    unknown = sorted(name for name in given if name not in known)
    for name in unknown:
        for meant in difflib.get_close_matches(name, known, n=1, cutoff=0.8):
            raise Misconfigured(f"{_PREFIX}{name} is not a setting: did you mean {_PREFIX}{meant}?")
    return [_PREFIX + name for name in unknown]


def require_recent_sqlite(settings: Settings) -> None:
    if settings.database.get_backend_name() == "sqlite" and sqlite3.sqlite_version_info < OLDEST_SQLITE:
        found, needed = (".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, OLDEST_SQLITE))
        raise Misconfigured(
            f"This Python has SQLite {found}, and Sibilus needs {needed} or newer: "
            "use a Python with a newer one, or set SIBILUS_DATABASE_URL to a PostgreSQL database."
        )


def require_storage(clinic: Clinic) -> None:
    """A full disk passes: the service must come up to say so, and to take readings."""
    try:
        clinic.storage.check()
    except OSError as error:
        if error.errno != errno.ENOSPC:
            setting = "SIBILUS_STORAGE_URL" if clinic.settings.storage_url else "SIBILUS_DATA_DIR"
            raise Misconfigured(f"{setting}: cannot store audio there: {error.strerror}") from None


def warm_up(settings: Settings, sandboxes: Sequence[Sandbox]) -> None:
    """Loads the model in each sandbox and runs it once."""
    try:
        with ThreadPoolExecutor(len(sandboxes)) as pool:
            list(pool.map(Sandbox.start, sandboxes))
    except NotStarted as error:
        suspects = (
            "SIBILUS_MODEL_DIR"
            if settings.model_dir
            else "SIBILUS_ANALYSIS_MEMORY_MB, or the installed model"
        )
        raise Misconfigured(f"{suspects}: {' '.join(str(error).split())}") from None
