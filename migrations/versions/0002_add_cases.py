"""Add cases, and gather each patient's unresolved alerts into one"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
