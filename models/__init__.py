"""The database tables, one module per feature. Importing the package registers them all."""

import compat
from models import (
    air,
    alerts,
    audit,
    care,
    cases,
    deletions,
    diary,
    entries,
    examinations,
    patients,
    recordings,
    reminders,
    references,
    sign_in,
    spirometry,
    users,
    webhooks,
)
from models.base import Base

__all__ = [
    "Base",
    "air",
    "alerts",
    "audit",
    "care",
    "cases",
    "deletions",
    "diary",
    "entries",
    "examinations",
    "patients",
    "recordings",
    "reminders",
    "references",
    "sign_in",
    "spirometry",
    "users",
    "webhooks",
]

compat.install(__name__)
