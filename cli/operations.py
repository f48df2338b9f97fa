"""The operator's commands: backups, erasure, re-analysis and checks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any
from uuid import UUID

import typer

from cli.installation import fail, installation


def backup(file: Annotated[Path, typer.Argument(help="The ZIP file to write. It must not exist.")]) -> None:
    """Write the database and the audio to one file. The service may keep running."""
    from services.upkeep.backup import write_backup

    with _plain_errors():
        if not file.parent.is_dir():
            fail(f"there is no folder {file.parent}")
        with installation(existing=True, old_sqlite=True) as clinic:
            written = write_backup(clinic, file, _track)
    typer.echo(f"Wrote and verified {file}, with {written.recordings} recordings.")
    if written.harmed:
        typer.echo("\n".join(f"missing or changed: recording {each}" for each in written.harmed))
        fail(f"the audio of {len(written.harmed)} recordings is missing from storage or has changed")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `sibilus backup`.")],
    check: Annotated[bool, typer.Option("--check", help="Only verify the file.")] = False,
) -> None:
    """Fill an empty installation, embedded or clinic, from a backup."""
    from services.upkeep.backup import restore_backup, verify_backup

    with _plain_errors():
        if check:
            manifest = verify_backup(file, _track)
        else:
            with installation(migrate=True) as clinic:
                manifest = restore_backup(clinic, file, _track)
    what = f"the backup of {manifest.created_at:%Y-%m-%d %H:%M} UTC, with {len(manifest.audio_sha256)} recordings"
    typer.echo(f"{'Verified' if check else 'Restored'} {what}.")


def erase(
    patient_id: UUID, yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False
) -> None:
    """Erase a patient's rows and audio for good."""
    from services.core.actor import SYSTEM
    from services.patients.registry import get_patient
    from services.upkeep.deletions import erase_patient

    with installation(existing=True) as clinic:
        if not yes:
            with clinic.reading() as tx:
                patient = get_patient(tx, patient_id)
            typer.confirm(f"Erase {patient.name!r}, born {patient.birth_date}, for good?", abort=True)
        finished = erase_patient(clinic, SYSTEM, patient_id)
    typer.echo(
        "Erased." if finished else "Erased. Storage is down: the service deletes the audio once it is back."
    )


def reanalyze(
    patient: Annotated[UUID | None, typer.Option(help="Only this patient's.")] = None,
    since: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Only those recorded from this day on.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="Only those whose analysis failed.")] = False,
) -> None:
    """Queue the recordings that failed, or that another model analysed. Keeps old results and pages no one."""
    from zoneinfo import ZoneInfo

    from services.patients.registry import get_patient
    from services.recordings.reanalysis import queue_reanalyses

    with installation(existing=True) as clinic:
        if patient:
            with clinic.reading() as tx:
                get_patient(tx, patient)
        start = since and since.replace(tzinfo=ZoneInfo(clinic.settings.timezone))
        queued = queue_reanalyses(clinic, patient_id=patient, since=start, only_failed=failed)
    typer.echo(f"Queued {queued} recordings. The running service analyses them, after any new uploads.")


def check() -> None:
    """Fail, with the reason, unless the database and storage work, the queues move and no notice is lost."""
    from services.upkeep import health

    with installation(existing=True) as clinic:
        if reason := health.why_not_ready(clinic):
            fail(reason)
        with clinic.reading() as tx:
            if reason := health.why_stuck(tx) or health.why_unheard(tx):
                fail(reason)
            if doubt := health.why_notices_cannot_flow(tx):
                typer.echo(f"Warning: the next urgent case may reach nobody. {doubt}", err=True)
    typer.echo("All is well.")


def check_audio(
    delete_orphans: Annotated[
        bool, typer.Option("--delete-orphans", help="Delete day-old audio that no recording points to.")
    ] = False,
) -> None:
    """Compare the audio store with the database. Fails if a recording's audio is missing."""
    from services.upkeep.strays import compare_audio

    with _plain_errors(), installation(existing=True) as clinic:
        report = compare_audio(clinic)
        for key in report.orphans:
            if delete_orphans:
                clinic.storage.delete(key)
            typer.echo(f"{'deleted' if delete_orphans else 'orphan'}: {key}")
    for recording_id in report.missing:
        typer.echo(f"missing: recording {recording_id}")
    typer.echo(
        f"{report.present} present, {len(report.missing)} missing, {len(report.orphans)} orphans, "
        f"{report.foreign} not of this database."
    )
    raise typer.Exit(bool(report.missing))


def _track(items: list[Any]) -> Iterable[Any]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(items, "Audio", console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def _plain_errors() -> Iterator[None]:
    from services.core.errors import Refusal

    try:
        yield
    except Refusal as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error))
