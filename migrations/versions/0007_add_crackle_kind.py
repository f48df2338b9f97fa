"""Add the kind of crackles to analyses"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("analyses", sa.Column("crackle_kind", sa.Text()))
