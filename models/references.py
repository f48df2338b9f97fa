"""What the whole clinic judges readings by."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from models.base import Base

THRESHOLDS = "thresholds"
GLI_GLOBAL = "gli_global"


class Reference(Base):
    """The clinic's own thresholds, or a table of predicted values that it loaded."""

    __tablename__ = "clinic_references"

    name: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[dict[str, Any]]
    changed_at: Mapped[datetime]
