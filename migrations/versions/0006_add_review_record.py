"""Add contacts, notes, medicines, attacks, measurements, plan templates and consent"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("patients", sa.Column("phone", sa.Text()))
    op.add_column("patients", sa.Column("consent_on", sa.Date()))
    op.add_column("patients", sa.Column("consent_form", sa.Text()))
    op.add_column("patients", sa.Column("consent_given_by", sa.Text()))
    op.add_column("patients", sa.Column("controller_stopped_on", sa.Date()))
    op.add_column("patients", sa.Column("trend", sa.JSON()))

    op.create_table(
        "contacts",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("relationship", sa.Text()),
        sa.Column("phone", sa.Text(), nullable=False),
        _reference("contacts", "patient_id", "patients", "CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_contacts"),
    )
    op.create_index("ix_contacts_patient_id", "contacts", ["patient_id"])

    op.create_table(
        "clinic_numbers",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("clinic_phone", sa.Text()),
        sa.Column("opening_hours", sa.Text()),
        sa.Column("emergency_phone", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_clinic_numbers"),
    )
    op.create_table(
        "plan_templates",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("green", sa.Text(), nullable=False),
        sa.Column("yellow", sa.Text(), nullable=False),
        sa.Column("red", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_plan_templates"),
        sa.UniqueConstraint("name", name="uq_plan_templates_name"),
    )

    _create_entry_table(
        "replies",
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("recommendation_id", sa.Uuid()),
        _reference("replies", "recommendation_id", "recommendations", "SET NULL"),
    )
    op.create_index("ix_replies_recommendation_id", "replies", ["recommendation_id"])
    _create_entry_table(
        "medicines",
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("dose", sa.Text()),
        sa.Column("puffs_per_day", sa.Integer()),
        sa.Column("max_puffs_per_day", sa.Integer()),
        sa.Column("started_on", sa.Date(), nullable=False),
        sa.Column("stopped_on", sa.Date()),
        sa.Column("author_id", sa.Uuid()),
        _reference("medicines", "author_id", "users"),
    )
    _create_entry_table(
        "attacks",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("occurred_on", sa.Date(), nullable=False),
        sa.Column("note", sa.Text()),
    )
    _create_entry_table(
        "measurements",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
    )

    op.create_table(
        "note_receipts",
        sa.Column("entry_id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("read_at", sa.DateTime(timezone=True)),
        sa.Column("read_by", sa.Uuid()),
        _reference("note_receipts", "entry_id", "entries", "CASCADE"),
        _reference("note_receipts", "patient_id", "patients", "CASCADE"),
        _reference("note_receipts", "read_by", "users"),
        sa.PrimaryKeyConstraint("entry_id", name="pk_note_receipts"),
    )
    op.create_index("ix_note_receipts_patient_id_read_at", "note_receipts", ["patient_id", "read_at"])
    # Nobody is known to have read the notes that patients wrote before this revision.
    op.execute(
        "INSERT INTO note_receipts (entry_id, patient_id) "
        "SELECT entries.id, entries.patient_id FROM entries JOIN diary_entries ON diary_entries.id = entries.id "
        "WHERE diary_entries.note IS NOT NULL AND entries.source = 'device'"
    )


def _create_entry_table(name: str, *parts: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Uuid(), nullable=False),
        *parts,
        _reference(name, "id", "entries", "CASCADE"),
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
    )


def _reference(table: str, column: str, target: str, ondelete: str | None = None) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{target}.id"], name=f"fk_{table}_{column}", ondelete=ondelete)
