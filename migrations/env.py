"""Alembic's entry point. `services.core.schema` hands it a connection that is already in a transaction."""

from typing import Any, Literal

from alembic import context

from models import Base
from models.base import UtcDateTime


def _render(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    """Keeps migrations free of imports from `models`, which will change under them."""
    return "sa.DateTime(timezone=True)" if kind == "type" and isinstance(item, UtcDateTime) else False


context.configure(
    context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
    render_item=_render,
)
context.run_migrations()
