"""`sibilus load-gli`."""

import io
from typing import Annotated

import typer

from cli.installation import installation


def load_gli(
    workbook: Annotated[
        typer.FileBinaryRead,
        typer.Argument(help="GLI's workbook of Global 2022 look-up tables, or - for standard input."),
    ],
) -> None:
    """Load GLI's tables, so that FEV1, FVC and their ratio are given as percent of predicted and z-score."""
    from services.spirometry import predicted_volumes

    content = io.BytesIO(workbook.read())
    with installation(existing=True) as clinic, clinic.writing() as tx:
        predicted_volumes.load_workbook(tx, content)
    typer.echo("Loaded GLI Global 2022. Patients with a height and a sex now have predicted volumes.")
