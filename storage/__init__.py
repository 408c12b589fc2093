"""Tables and transactions for SQLite and PostgreSQL.

This package is private. Only the stored format stays compatible: see docs/reference/storage.md.
"""
