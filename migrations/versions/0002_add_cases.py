"""Add cases, and gather each patient's unresolved alerts into one"""

from datetime import UTC, datetime
from itertools import groupby
from typing import Any
from uuid import uuid4

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _create_tables()
    _add_columns()
    tables = sa.MetaData()
    _gather_alerts(_table("alerts", tables), _table("cases", tables))
    spirometry = _table("spirometry", tables)
    _fill_rejected_blows(spirometry)
    op.execute(spirometry.update().where(spirometry.c.pef_percent_of_best > 140).values(zone=None))
    # The sweep assesses each patient by the new rules, without a notice.
    patients = _table("patients", tables)
    op.execute(patients.update().values(standing={}, review_due_at=datetime(2000, 1, 1, tzinfo=UTC)))


def _table(name: str, tables: sa.MetaData) -> sa.Table:
    return sa.Table(name, tables, autoload_with=op.get_bind(), resolve_fks=False)


def _create_tables() -> None:
    op.create_table(
        "clinic_references",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_clinic_references"),
    )
    op.create_table(
        "cases",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("episode", sa.Integer(), nullable=False),
        sa.Column("opened_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("raised_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("remind_at", sa.DateTime(timezone=True)),
        sa.Column("acknowledged_at", sa.DateTime(timezone=True)),
        sa.Column("closed_at", sa.DateTime(timezone=True)),
        sa.Column("owner_id", sa.Uuid()),
        sa.Column("follow_up_on", sa.Date()),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_cases_patient_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["owner_id"], ["users.id"], name="fk_cases_owner_id"),
        sa.PrimaryKeyConstraint("id", name="pk_cases"),
    )
    for columns in (
        ["patient_id", "opened_at"],
        ["state", "opened_at"],
        ["opened_at", "id"],
        ["remind_at"],
        ["follow_up_on"],
    ):
        op.create_index(f"ix_cases_{'_'.join(columns)}", "cases", columns)
    unresolved = sa.text("closed_at IS NULL")
    op.create_index(
        "uq_cases_unresolved",
        "cases",
        ["patient_id"],
        unique=True,
        sqlite_where=unresolved,
        postgresql_where=unresolved,
    )
    op.create_table(
        "case_events",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("case_id", sa.Uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("user_id", sa.Uuid()),
        sa.Column("note", sa.Text()),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name="fk_case_events_case_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name="fk_case_events_user_id"),
        sa.PrimaryKeyConstraint("id", name="pk_case_events"),
    )
    op.create_index("ix_case_events_case_id", "case_events", ["case_id"])


def _add_columns() -> None:
    op.add_column("patients", sa.Column("mart_max_puffs", sa.Integer()))
    op.add_column("patients", sa.Column("last_attack_at", sa.DateTime(timezone=True)))
    op.add_column("patients", sa.Column("case_memory", sa.JSON()))
    op.add_column(
        "patients", sa.Column("limits_changed", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("spirometry", sa.Column("rejected_pef_l_min", sa.Double()))
    op.add_column("spirometry", sa.Column("rejected_fev1_l", sa.Double()))
    op.add_column("spirometry", sa.Column("second_pef_l_min", sa.Double()))
    with op.batch_alter_table("alerts") as alerts:
        alerts.add_column(sa.Column("case_id", sa.Uuid()))
        alerts.add_column(sa.Column("taken_back", sa.Boolean(), nullable=False, server_default=sa.false()))
        alerts.add_column(sa.Column("code", sa.Text()))
        alerts.add_column(sa.Column("figures", sa.JSON()))
        alerts.create_foreign_key("fk_alerts_case_id", "cases", ["case_id"], ["id"], ondelete="SET NULL")
    op.create_index("ix_alerts_case_id", "alerts", ["case_id"])


def _gather_alerts(alerts: sa.Table, cases: sa.Table) -> None:
    """Makes one case for each patient with a warning or an urgent alert. No message is sent."""
    connection = op.get_bind()
    unresolved = alerts.c.resolved_at.is_(None)
    rows = connection.execute(alerts.select().where(unresolved).order_by(alerts.c.patient_id)).all()
    for patient_id, own in groupby(rows, key=lambda alert: alert.patient_id):
        serious = [alert for alert in own if alert.severity != "info"]
        if not serious:
            continue
        worst = max(serious, key=lambda alert: (alert.severity == "urgent", alert.measured_at))
        seen = all(alert.state == "acknowledged" for alert in serious)
        reminders = [alert.remind_at for alert in serious if alert.severity == "urgent" and alert.remind_at]
        case_id = uuid4().hex if connection.dialect.name == "sqlite" else uuid4()
        case = {
            "id": case_id,
            "patient_id": patient_id,
            "severity": worst.severity,
            "state": "acknowledged" if seen else "open",
            "reason": worst.reason,
            "cause": worst.rule,
            "episode": 1,
            "opened_at": min(alert.opened_at for alert in serious),
            "raised_at": worst.raised_at,
            "remind_at": min(reminders, default=None),
            "acknowledged_at": max(alert.acknowledged_at for alert in serious) if seen else None,
        }
        connection.execute(cases.insert().values(case))
        connection.execute(
            alerts.update().where(unresolved, alerts.c.patient_id == patient_id).values(case_id=case_id)
        )


def _fill_rejected_blows(spirometry: sa.Table) -> None:
    def best(blows: list[dict[str, Any]], measure: str) -> float | None:
        return max((blow[measure] for blow in blows if blow.get(measure)), default=None)

    connection = op.get_bind()
    all_rejected = spirometry.select().where(spirometry.c.pef_l_min.is_(None), spirometry.c.fev1_l.is_(None))
    for test in connection.execute(all_rejected).all():
        values = {f"rejected_{measure}": best(test.blows, measure) for measure in ("pef_l_min", "fev1_l")}
        connection.execute(spirometry.update().where(spirometry.c.id == test.id).values(values))
