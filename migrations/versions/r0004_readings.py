"""The seed, aims, spaces, curves, readings beyond a number, and events' records of trials.

Earlier events said some of that record only in their notes. It is read out of them here, once.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_STATES = {
    **dict.fromkeys(("ask", "again", "repeat", "adopt", "measure"), "pending"),
    # What a result means is worked out anew when it is restored.
    **dict.fromkeys(("tell", "add", "correct"), "complete"),
    **dict.fromkeys(("discard", "release"), "discarded"),
    "fail": "failed",
}


def _statuses(events: Sequence[Any], limits: Sequence[Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each event whose trial's status can be told from the journal, with that status."""
    changes = (e.number for e in events if e.action == "reconfigure" and "constraints: " in e.note)
    limits_since, latest = max(changes, default=0), dict[int, dict[str, Any]]()
    for event in events:
        before = latest.pop(event.trial_id, {})
        if event.action == "note" and before:
            status = before | {"note": event.note}
        elif event.action in _STATES:
            reason = {"fail": event.note, "release": "released"}.get(event.action, "")
            note = event.note if event.stage and event.note else before.get("note", "")
            # What an index said of the stages before it holds only under the limits of that day.
            held = limits[: (event.stage or 1) - 1] if event.number > limits_since else []
            told = json.loads(event.measured or "{}")
            status = {"state": _STATES[event.action], "reason": reason, "note": note}
            status["held"] = [each for each in held if each["name"] not in told]
        else:
            continue
        yield event, latest.setdefault(event.trial_id, status)


def _fill_statuses(campaign: int) -> None:
    def rows(columns: str, table: str, order: str) -> Sequence[Any]:
        query = f"SELECT {columns} FROM {table} WHERE campaign_id = :campaign ORDER BY {order}"
        return op.get_bind().execute(sa.text(query), {"campaign": campaign}).all()

    keys = ("name", "relation", "limit", "unit", "low", "low_relation")
    stages = rows("name, relation, threshold, unit, low, low_relation", "stages", "stage")
    limits = [{k: v for k, v in zip(keys, row, strict=True) if v is not None} for row in stages]
    events = rows("number, action, trial_id, stage, note, measured", "events", "number")
    found = {event.number: status for event, status in _statuses(events, limits)}
    # A trial's last event left it as it is now.
    last = {event.trial_id: event.number for event in events}
    for trial in rows("id, state, reason, note, held", "trials", "id"):
        status = {"state": trial.state, "reason": trial.reason, "note": trial.note}
        found[last.get(trial.id, 0)] = status | {"held": json.loads(trial.held or "[]")}
    update = "UPDATE events SET status = :status WHERE campaign_id = :campaign AND number = :number"
    texts = {
        n: json.dumps({k: v for k, v in each.items() if v}, ensure_ascii=False)
        for n, each in found.items()
    }
    if changes := [{"campaign": campaign, "number": n, "status": t} for n, t in texts.items()]:
        op.get_bind().execute(sa.text(update), changes)


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("seed", sa.Integer, nullable=False, server_default="0"))
    op.add_column("campaigns", sa.Column("aims", sa.Text))
    op.add_column("campaigns", sa.Column("candidates", sa.Text))
    op.add_column("variables", sa.Column("exists_when", sa.Text))
    op.add_column(
        "variables", sa.Column("given", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("variables", sa.Column("descriptors", sa.Text))
    op.create_table(
        "arrays",
        sa.Column("campaign_id", sa.Integer, sa.ForeignKey("campaigns.id"), primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.add_column("trials", sa.Column("readings", sa.Text))
    for name in ("readings", "status", "cause"):
        op.add_column("events", sa.Column(name, sa.Text))
    lost = "action = 'release' AND note = 'released; it lost its worker'"
    op.execute(f"UPDATE events SET cause = 'lost' WHERE {lost}")
    for campaign in op.get_bind().execute(sa.text("SELECT id FROM campaigns")).scalars().all():
        _fill_statuses(campaign)
