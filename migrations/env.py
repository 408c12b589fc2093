"""Alembic's entry point. It runs inside the transaction that asktell.storage has begun."""

from alembic import context

from asktell.storage._tables import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
