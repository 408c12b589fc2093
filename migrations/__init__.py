"""Alembic revisions, one for each format. A released revision is never edited."""
