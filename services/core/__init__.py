"""Plumbing that every feature uses: settings, the database, audio storage, errors and paging."""
