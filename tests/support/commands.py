"""The `sibilus` command in this process, for tests that need no server."""

import os

from typer.testing import CliRunner

from cli.main import app


def run_command(ward, *arguments):
    """Runs it on the ward's installation, under the real clock."""
    settings = ward.clinic.settings
    names = ("data_dir", "database_url", "public_url")
    environment = {f"SIBILUS_{name.upper()}": str(getattr(settings, name)) for name in names}
    umask = os.umask(0o077)
    try:
        return CliRunner().invoke(app, arguments, env=environment, catch_exceptions=False)
    finally:
        os.umask(umask)
