"""The start, the scope and priors, a trial's rule, losses and provenance, and events' details."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("start", sa.Text))
    op.add_column("campaigns", sa.Column("scope", sa.Text, nullable=False, server_default="global"))
    op.add_column("trials", sa.Column("rule", sa.Text, nullable=False, server_default=""))
    op.add_column("trials", sa.Column("losses", sa.Integer, nullable=False, server_default="0"))
    op.add_column("trials", sa.Column("provenance", sa.Text))
    op.add_column("variables", sa.Column("prior", sa.Text))
    op.add_column("events", sa.Column("details", sa.Text))
