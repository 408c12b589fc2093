"""The guided search's seed. Earlier campaigns have the default."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("seed", sa.Integer, nullable=False, server_default="0"))
