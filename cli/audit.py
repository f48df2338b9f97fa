"""Upkeep of the audit log."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from cli.installation import fail, installation

audit_app = typer.Typer(help="The audit log.", no_args_is_help=True)


@audit_app.command("archive")
def archive(
    file: Annotated[Path, typer.Argument(help="A new file, such as audit-2025.jsonl.gz.")],
    before: Annotated[
        datetime,
        typer.Option(formats=["%Y-%m-%d"], help="The first day to keep, in the clinic's time zone."),
    ],
) -> None:
    """Move old rows out of the database, into a compressed file of JSON lines."""
    from zoneinfo import ZoneInfo

    from services.accounts.audit_archive import archive_events
    from services.core.times import start_of_day

    with installation(existing=True) as clinic:
        try:
            moved = archive_events(
                clinic, start_of_day(before.date(), ZoneInfo(clinic.settings.timezone)), file
            )
        except OSError as error:
            fail(f"cannot write {file}: {error.strerror}")
    if moved:
        typer.echo(f"Moved {moved:,} {'row' if moved == 1 else 'rows'} to {file}.")
    else:
        typer.echo(f"No rows are older than {before:%Y-%m-%d}, so no file was made.")
