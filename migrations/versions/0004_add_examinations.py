"""Add verdicts, coughs and examinations"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "examinations",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("verdict", sa.Text()),
        sa.Column("entry_id", sa.Uuid()),
        sa.Column("measured_at", sa.DateTime(timezone=True)),
        sa.Column("worst_wheeze_percent", sa.Double()),
        sa.Column("respiratory_rate_bpm", sa.Double()),
        sa.Column("by_clinician", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_examinations_patient_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_examinations"),
    )
    op.create_index("ix_examinations_patient_id_created_at", "examinations", ["patient_id", "created_at"])

    with op.batch_alter_table("recordings") as recordings:
        recordings.add_column(sa.Column("examination_id", sa.Uuid()))
        recordings.create_foreign_key(
            "fk_recordings_examination_id", "examinations", ["examination_id"], ["id"], ondelete="CASCADE"
        )
    op.create_index("ix_recordings_examination_id", "recordings", ["examination_id"])

    op.add_column("analyses", sa.Column("verdict", sa.Text()))
    op.add_column("analyses", sa.Column("coughs", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("analyses", sa.Column("segments", sa.JSON(), nullable=False, server_default="[]"))
    # Earlier models had two answers. Their results keep the meaning that they were shown with.
    op.execute(
        "UPDATE analyses SET verdict = CASE WHEN wheeze_detected THEN 'wheeze' ELSE 'clear' END WHERE usable"
    )
    unsure = sa.text("is_current AND verdict = 'unsure'")
    op.create_index(
        "ix_analyses_unsure", "analyses", ["recording_id"], sqlite_where=unsure, postgresql_where=unsure
    )
