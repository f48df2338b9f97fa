import pytest

one_database = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
"""For tests of behaviour that the database has no part in."""
