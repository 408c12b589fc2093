"""The current format's tables. The revisions in migrations/ create them."""

from __future__ import annotations

from datetime import datetime, timezone
from typing import Any

import sqlalchemy as sa
from sqlalchemy.types import TypeDecorator, UserDefinedType

# Every revision, oldest first. Listed here so that opening a database need not import Alembic.
FORMATS = ("0001", "0002", "0003", "0004", "0005")
VERSION_TABLE = "asktell_version"


class _NoAffinity(UserDefinedType[float]):
    """A SQLite column with no declared type, so that SQLite never converts its values."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return ""


# SQLite's REAL turns -0.0 into 0.0. A column with no declared type keeps a float's every bit.
ExactFloat: sa.Double[float] = sa.Double().with_variant(_NoAffinity(), "sqlite")


class _UTCTime(TypeDecorator[datetime]):
    """A time that is read back in UTC.

    SQLite stores no time zone, and PostgreSQL answers in the session's.
    """

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        if value.tzinfo:
            return value.astimezone(timezone.utc)
        return value.replace(tzinfo=timezone.utc)


def _campaign_id() -> sa.Column[int]:
    return sa.Column("campaign_id", sa.Integer, sa.ForeignKey("campaigns.id"), primary_key=True)


metadata = sa.MetaData()
version = sa.table(VERSION_TABLE, sa.column("version_num", sa.Text))

campaigns = sa.Table(
    "campaigns",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("lower_bound", ExactFloat),
    sa.Column("upper_bound", ExactFloat),
    sa.Column("method", sa.Text, nullable=False),
    sa.Column("r", ExactFloat),
    sa.Column("eps", ExactFloat, nullable=False),
    sa.Column("xi", ExactFloat),
    sa.Column("maximize", sa.Boolean, nullable=False),
    sa.Column("max_trials", sa.Integer),
    sa.Column("step", ExactFloat),
    sa.Column("log", sa.Boolean, nullable=False),
    sa.Column("x_label", sa.Text, nullable=False),
    sa.Column("x_unit", sa.Text, nullable=False),
    sa.Column("objective_label", sa.Text, nullable=False),
    sa.Column("objective_unit", sa.Text, nullable=False),
    sa.Column("target", ExactFloat),
    sa.Column("tolerance", ExactFloat),
    sa.Column("noise", sa.Text),
    sa.Column("require", sa.Text),
    sa.Column("extra_units", sa.Text),
    sa.Column("seed", sa.Integer, nullable=False),
    sa.Column("aims", sa.Text),
    sa.Column("candidates", sa.Text),
    sa.Column("start", sa.Text),
    sa.Column("scope", sa.Text, nullable=False),
)

arrays = sa.Table(
    "arrays",
    metadata,
    _campaign_id(),
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

variables = sa.Table(
    "variables",
    metadata,
    _campaign_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("low", ExactFloat),
    sa.Column("high", ExactFloat),
    sa.Column("step", ExactFloat),
    sa.Column("log", sa.Boolean, nullable=False),
    sa.Column("whole", sa.Boolean, nullable=False),
    sa.Column("choices", sa.Text),
    sa.Column("exists_when", sa.Text),
    sa.Column("given", sa.Boolean, nullable=False),
    sa.Column("descriptors", sa.Text),
    sa.Column("prior", sa.Text),
)

stages = sa.Table(
    "stages",
    metadata,
    _campaign_id(),
    sa.Column("stage", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("relation", sa.Text),
    sa.Column("threshold", ExactFloat),
    sa.Column("lipschitz", ExactFloat),
    sa.Column("unit", sa.Text),
    sa.Column("low", ExactFloat),
    sa.Column("low_relation", sa.Text),
)

# Each column's key is the record's field. "index" is a reserved word in SQL, hence "stage".
trials = sa.Table(
    "trials",
    metadata,
    _campaign_id(),
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("x", ExactFloat),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("stage", sa.Integer, key="index"),
    sa.Column("value", ExactFloat),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("asked_x", ExactFloat),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("asked_at", _UTCTime, nullable=False),
    sa.Column("finished_at", _UTCTime),
    sa.Column("point", sa.Text),
    sa.Column("asked_point", sa.Text),
    sa.Column("measured", sa.Text),
    sa.Column("held", sa.Text),
    sa.Column("asked_under", sa.Text),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("outside", sa.Boolean, nullable=False),
    sa.Column("readings", sa.Text),
    sa.Column("rule", sa.Text, nullable=False),
    sa.Column("losses", sa.Integer, nullable=False),
    sa.Column("provenance", sa.Text),
)

events = sa.Table(
    "events",
    metadata,
    _campaign_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("time", _UTCTime, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("trial_id", sa.Integer, key="trial"),
    sa.Column("x", ExactFloat),
    sa.Column("stage", sa.Integer, key="index"),
    sa.Column("value", ExactFloat),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("point", sa.Text),
    sa.Column("measured", sa.Text),
    sa.Column("readings", sa.Text),
    sa.Column("status", sa.Text),
    sa.Column("cause", sa.Text),
    sa.Column("details", sa.Text),
)

queue = sa.Table(
    "queue",
    metadata,
    _campaign_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("x", ExactFloat),
    sa.Column("point", sa.Text),
)

heartbeats = sa.Table(
    "heartbeats",
    metadata,
    _campaign_id(),
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("seen_at", _UTCTime, nullable=False),
)
