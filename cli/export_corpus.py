"""`sibilus export-corpus`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cli.installation import fail, installation


def export_corpus(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Write the recordings that clinicians have reviewed, without names, for `sibilus train`."""
    from rich.console import Console
    from rich.progress import track

    from services.exchange import corpus_export

    console = Console(stderr=True)
    progress = partial(track, description="Exporting", console=console, disable=not console.is_terminal)
    with installation() as clinic:
        try:
            done = corpus_export.export_corpus(clinic, folder, progress)
        except OSError as error:
            fail(f"the export stopped: {error}")
    typer.echo(f"Wrote {done.recordings} recordings from {done.patients} patients to {folder}.")
    if done.unreadable:
        fail(f"the audio of these recordings could not be read: {', '.join(map(str, done.unreadable))}")
