"""Add single sign-on, second factors, on-call cover and a smaller audit log"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("users", sa.Column("on_call_since", sa.DateTime(timezone=True)))
    op.add_column("users", sa.Column("on_call_until", sa.DateTime(timezone=True)))
    op.add_column("users", _flag("second_factor_required"))
    op.add_column("users", sa.Column("totp_secret", sa.Text()))
    op.add_column("users", sa.Column("totp_last_step", sa.Integer()))
    op.add_column("users", sa.Column("sso_identity", sa.Text()))
    op.create_index("ix_users_sso_identity", "users", ["sso_identity"], unique=True)

    op.add_column("browser_sessions", _flag("awaits_second_factor"))
    op.add_column("browser_sessions", sa.Column("offered_totp_secret", sa.Text()))

    op.create_table(
        "recovery_codes",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("user_id", sa.Uuid(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name="fk_recovery_codes_user_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_recovery_codes"),
    )
    op.create_index("ix_recovery_codes_user_id", "recovery_codes", ["user_id"])

    # Neither database rewrites the table for these, however large the log has grown.
    op.add_column("audit_events", _flag("on_call"))
    op.add_column("audit_events", sa.Column("last_at", sa.DateTime(timezone=True)))


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())
