"""Add email as a channel, and keep track of notices that reached nobody"""

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    pass
