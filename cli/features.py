"""`sibilus features`: every feature of every breath, as CSV."""

import csv
import sys
from functools import partial
from pathlib import Path

import typer

from acoustics.errors import AudioError
from cli.analyze import Files, Jobs, ModelFolder, check_choices

_FORMULA_STARTS = ("=", "+", "-", "@")


def features(files: Files, model: ModelFolder = None, jobs: Jobs = 1) -> None:
    """Print the papers' features as CSV, a row per breath. Exits with 1 if any file gives none."""
    from acoustics.features.catalogue import NAMES
    from cli import batch
    from cli.analysis_table import printable

    check_choices(model)
    failed = False
    with batch.progress("Measuring", len(files)) as advance:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["file", "breath", "start_s", "end_s", "quality", *NAMES])
        for file, rows in zip(
            files, batch.run_each(partial(_breath_rows, model), files, jobs=jobs), strict=True
        ):
            if isinstance(rows, batch.Failure):
                failed = True
                print(printable(f"{file}: {rows.cause}"), file=sys.stderr)
            else:
                # "./" keeps the path valid, and keeps a spreadsheet from running it.
                name = printable(f"./{file}" if file.startswith(_FORMULA_STARTS) else file)
                writer.writerows([name, number, *row] for number, row in enumerate(rows, 1))
            advance()
    raise typer.Exit(int(failed))


def _breath_rows(model: Path | None, file: str) -> list[list[str]]:
    from acoustics.decode import RATE_HZ, decode
    from acoustics.features.catalogue import measure
    from acoustics.pipeline import listen, load_model
    from acoustics.reasons import ADVICE

    quality, listening = listen(decode(file), load_model(model).networks)
    if listening is None:
        raise AudioError(ADVICE[quality.reasons[0]])
    rows = []
    for start_s, end_s in listening.breaths.spans:
        values = measure(listening.samples[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]).values()
        rows.append(
            [f"{start_s:.3f}", f"{end_s:.3f}", " ".join(quality.reasons), *(f"{v:.6g}" for v in values)]
        )
    return rows
