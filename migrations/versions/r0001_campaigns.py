"""Campaigns, their stages and trials, and the journal of events."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.types import UserDefinedType

revision = "0001"
down_revision = None


class _Untyped(UserDefinedType[float]):
    """On SQLite, only a column with no declared type keeps -0.0."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return ""


def _columns(kind: Any, *names: str) -> list[sa.Column[Any]]:
    """Columns of one type. A name that ends in ? may be NULL."""
    return [sa.Column(name.rstrip("?"), kind, nullable=name.endswith("?")) for name in names]


def _key(name: str) -> list[sa.Column[int]]:
    return [
        sa.Column("campaign_id", sa.Integer, sa.ForeignKey("campaigns.id"), primary_key=True),
        sa.Column(name, sa.Integer, primary_key=True),
    ]


def upgrade() -> None:
    real: sa.Double[float] = sa.Double().with_variant(_Untyped(), "sqlite")
    time = sa.DateTime(timezone=True)
    op.create_table(
        "campaigns",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *_columns(real, "lower_bound", "upper_bound", "step?"),
        *_columns(sa.Boolean, "log", "maximize"),
        *_columns(sa.Text, "method"),
        *_columns(real, "r?", "eps", "xi?"),
        *_columns(sa.Integer, "max_trials?"),
        *_columns(sa.Text, "x_label", "x_unit", "objective_label", "objective_unit"),
    )
    op.create_table(
        "stages",
        *_key("stage"),
        *_columns(sa.Text, "name", "relation?"),
        *_columns(real, "threshold?", "lipschitz?"),
    )
    op.create_table(
        "trials",
        *_key("id"),
        *_columns(real, "x"),
        *_columns(sa.Text, "state"),
        *_columns(sa.Integer, "stage?"),
        *_columns(real, "value?"),
        *_columns(sa.Text, "reason", "origin"),
        *_columns(real, "asked_x?"),
        *_columns(sa.Text, "owner"),
        *_columns(time, "asked_at", "finished_at?"),
        sa.CheckConstraint(
            "state IN ('pending', 'failed', 'discarded') "
            "OR (state = 'complete' AND stage IS NOT NULL AND value IS NOT NULL)",
            name="state_fits_result",
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        *_key("number"),
        *_columns(time, "time"),
        *_columns(sa.Text, "action"),
        *_columns(sa.Integer, "trial_id?"),
        *_columns(real, "x?"),
        *_columns(sa.Integer, "stage?"),
        *_columns(real, "value?"),
        *_columns(sa.Text, "note"),
        sqlite_with_rowid=False,
    )
