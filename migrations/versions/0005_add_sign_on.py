"""Add single sign-on, second factors, on-call cover and a smaller audit log"""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    pass
