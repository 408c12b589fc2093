"""Measurements by name, notes, named variables, fuller limits and the queue.

Each earlier result becomes one measurement, and the constraints that held before it.
"""

import json
import unicodedata
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.types import UserDefinedType

revision = "0003"
down_revision = "0002"

_STATE_FITS_RESULT = (
    "state IN ('pending', 'failed', 'discarded', 'unknown') "
    "OR (state = 'complete' AND stage IS NOT NULL AND value IS NOT NULL)"
)


class _Untyped(UserDefinedType[float]):
    """On SQLite, only a column with no declared type keeps -0.0."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return ""


_REAL: sa.Double[float] = sa.Double().with_variant(_Untyped(), "sqlite")


def _key() -> list[sa.Column[int]]:
    return [
        sa.Column("campaign_id", sa.Integer, sa.ForeignKey("campaigns.id"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
    ]


def _add(table: str, kind: Any, *names: str) -> None:
    for name in names:
        op.add_column(table, sa.Column(name, kind))


def _redefine(table: str, *edits: tuple[str, str]) -> None:
    """SQLite cannot alter a column, so the table is made anew from its own edited definition.

    Nothing is renamed, which keeps users' views valid. Their indexes and triggers are put back.
    """
    run = op.get_bind().exec_driver_sql
    query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql NOT NULL ORDER BY type = ?"
    *attached, definition = run(query, (table, "table")).scalars()
    for old, new in edits:
        definition = " ".join(definition.split()).replace(old, new)
    run(f"CREATE TABLE asktell_moving AS SELECT * FROM {table}")
    run(f"DROP TABLE {table}")
    run(definition)
    run(f"INSERT INTO {table} SELECT * FROM asktell_moving")
    run("DROP TABLE asktell_moving")
    for statement in attached:
        run(statement)


def _loosen() -> None:
    """A point may be more than one number, and a trial's state may be unknown."""
    if op.get_bind().dialect.name == "sqlite":
        _redefine("campaigns", ("_bound NOT NULL", "_bound"))
        _redefine("trials", (" x NOT NULL", " x"), ("'discarded')", "'discarded', 'unknown')"))
        return
    for table, column in (
        ("campaigns", "lower_bound"),
        ("campaigns", "upper_bound"),
        ("trials", "x"),
    ):
        op.alter_column(table, column, nullable=True)
    op.drop_constraint("state_fits_result", "trials")
    op.create_check_constraint("state_fits_result", "trials", _STATE_FITS_RESULT)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _fill_measurements(campaign: int, label: str) -> None:
    def run(statement: str, **values: Any) -> Any:
        return op.get_bind().execute(sa.text(statement), {"campaign": campaign, **values})

    mine = "campaign_id = :campaign"
    stages = run(f"SELECT name, relation, threshold FROM stages WHERE {mine} ORDER BY stage").all()
    names = [stage.name for stage in stages]
    limits = [{"name": n, "relation": relation, "limit": limit} for n, relation, limit in stages]
    for stage in range(2, len(stages) + 1):
        statement = f"UPDATE trials SET held = :held WHERE {mine} AND stage = :stage"
        run(statement, held=_json(limits[: stage - 1]), stage=stage)
    # A trial has its objective under the label, unless a stage has that name. An event never does.
    labelled = names if _folded(label) in map(_folded, names) else [*names[:-1], label]
    for table, key, titles in ("trials", "id", labelled), ("events", "number", names):
        told = run(f"SELECT {key}, stage, value FROM {table} WHERE {mine} AND stage IS NOT NULL")
        rows = [
            {"campaign": campaign, "row": row, "measured": _json({titles[stage - 1]: value})}
            for row, stage, value in told.all()
        ]
        if rows:
            update = f"UPDATE {table} SET measured = :measured WHERE {mine} AND {key} = :row"
            op.get_bind().execute(sa.text(update), rows)


def upgrade() -> None:
    _loosen()
    _add("campaigns", _REAL, "target", "tolerance")
    _add("campaigns", sa.Text, "noise", "require", "extra_units")
    _add("stages", sa.Text, "unit")
    _add("stages", _REAL, "low")
    _add("stages", sa.Text, "low_relation")
    _add("trials", sa.Text, "point", "asked_point", "measured", "held", "asked_under")
    op.add_column("trials", sa.Column("note", sa.Text, nullable=False, server_default=""))
    op.add_column(
        "trials", sa.Column("outside", sa.Boolean, nullable=False, server_default=sa.false())
    )
    _add("events", sa.Text, "point", "measured")
    op.create_table(
        "variables",
        *_key(),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("name", "unit")),
        *(sa.Column(name, _REAL) for name in ("low", "high", "step")),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("log", "whole")),
        sa.Column("choices", sa.Text),
    )
    op.create_table("queue", *_key(), sa.Column("x", _REAL), sa.Column("point", sa.Text))
    for campaign, label in (
        op.get_bind().execute(sa.text("SELECT id, objective_label FROM campaigns")).all()
    ):
        _fill_measurements(campaign, label)
