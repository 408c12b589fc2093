"""The starting point, the scope, and the rule that chose each trial."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("start", sa.Text))
    op.add_column("campaigns", sa.Column("scope", sa.Text, nullable=False, server_default="global"))
    op.add_column("trials", sa.Column("rule", sa.Text, nullable=False, server_default=""))
