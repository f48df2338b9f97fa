"""Add case messages, email and push as channels, and patients' reminder times"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_NEW_PARENTS = {"user_id": "users", "subscription_id": "push_subscriptions", "case_id": "cases"}


def upgrade() -> None:
    _create_reminder_tables()
    op.add_column("webhooks", sa.Column("about", sa.Text(), nullable=False, server_default="alerts"))
    with op.batch_alter_table("deliveries") as deliveries:
        deliveries.alter_column("webhook_id", existing_type=sa.Uuid(), nullable=True)
        deliveries.add_column(sa.Column("channel", sa.Text(), nullable=False, server_default="webhook"))
        deliveries.add_column(sa.Column("incident_key", sa.Text()))
        deliveries.add_column(sa.Column("dismissed_at", sa.DateTime(timezone=True)))
        for column, parent in _NEW_PARENTS.items():
            deliveries.add_column(sa.Column(column, sa.Uuid()))
            deliveries.create_foreign_key(
                f"fk_deliveries_{column}", parent, [column], ["id"], ondelete="CASCADE"
            )
    for column in _NEW_PARENTS:
        op.create_index(f"ix_deliveries_{column}", "deliveries", [column])
    # An old failure needs nobody's attention once its alert is resolved.
    op.execute(
        "UPDATE deliveries SET dismissed_at = (SELECT resolved_at FROM alerts WHERE id = deliveries.alert_id)"
        " WHERE state = 'failed'"
    )


def _create_reminder_tables() -> None:
    op.create_table(
        "push_keys",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("private_pem", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_push_keys"),
    )
    op.create_table(
        "push_subscriptions",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("device_id", sa.Uuid(), nullable=False),
        sa.Column("endpoint", sa.Text(), nullable=False),
        sa.Column("p256dh", sa.Text(), nullable=False),
        sa.Column("auth", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_delivered_at", sa.DateTime(timezone=True)),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_push_subscriptions_patient_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["device_id"], ["tokens.id"], name="fk_push_subscriptions_device_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_push_subscriptions"),
        sa.UniqueConstraint("device_id", name="uq_push_subscriptions_device_id"),
    )
    op.create_index("ix_push_subscriptions_patient_id", "push_subscriptions", ["patient_id"])
    op.create_table(
        "reminder_schedules",
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("times", sa.JSON(), nullable=False),
        sa.Column("timezone", sa.Text()),
        sa.Column("checked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True)),
        sa.Column("silence_reminded_at", sa.DateTime(timezone=True)),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_reminder_schedules_patient_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("patient_id", name="pk_reminder_schedules"),
    )
    op.create_index("ix_reminder_schedules_due_at", "reminder_schedules", ["due_at"])
