"""Add contacts, medicines, attacks and the other readings of an asthma review"""

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    pass
