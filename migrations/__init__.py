"""Alembic migrations, for SQLite and PostgreSQL alike. docs/development.md says how to add one."""
