"""`sibilus night`: hours of sound in; wheeze and coughs for each minute out."""

import json
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from acoustics import AudioError
from acoustics.night.summary import Night, Piece, summarise
from cli.analyze import Files, ModelFolder, check_choices

_WORDS = {"wheeze": "wheeze", "clear": "no wheeze heard", "unsure": "not sure", None: "unusable"}


def night(
    files: Files,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one line of JSON, with every minute.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Draw the night: a .png, .svg or .pdf file."),
    ] = None,
    model: ModelFolder = None,
) -> None:
    """Find the wheeze and coughs in each minute of a night. The files follow one another in the order given."""
    check_choices(model)
    if plot and (plot.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg") or not plot.parent.is_dir()):
        raise typer.BadParameter(
            "must be a .png, .svg or .pdf file in a folder that exists", param_hint="--plot"
        )
    found = summarise(_analyse(files, model))
    print(_as_json(found) if as_json else _as_text(found), flush=True)
    if plot:
        from acoustics.night.plot import draw

        try:
            draw(found).savefig(plot)
        except OSError as error:
            typer.echo(f"Cannot write {plot}: {error.strerror}.", err=True)
            raise typer.Exit(1) from None


def _analyse(files: list[str], model: Path | None) -> list[Piece]:
    """A file that cannot be read ends the command: without its length, every later time would be wrong."""
    from acoustics.night.segments import analyze_segments, read_sounds
    from acoustics.pipeline import load_model
    from cli import batch
    from cli.analysis_table import printable

    loaded, pieces, start_s = load_model(model), [], 0.0
    with batch.progress("Analysing", len(files)) as advance:
        for file in files:
            notes: list[str] = []
            try:
                segments = [segment for segment, _ in analyze_segments(read_sounds(file, notes), loaded)]
            except AudioError as error:
                typer.echo(f"{printable(file)}: {error}", err=True)
                raise typer.Exit(1) from None
            for note in notes:
                typer.echo(f"{printable(file)}: {note}", err=True)
            pieces.append(Piece(start_s, segments))
            start_s += segments[-1].end_s
            advance()
    return pieces


def _as_json(found: Night) -> str:
    record = asdict(found)
    del record["wheezy_pieces"]
    for minute in record["minutes"]:
        del minute["clips"]
    return json.dumps(record)


def _as_text(found: Night) -> str:
    """The verdict, then a line for each run of minutes with the same verdict."""
    verdict = _WORDS[found.verdict].capitalize()
    if found.verdict == "wheeze":
        verdict += f" for {found.wheeze_percent:.1f}% of the judged time"
    lines = [
        f"{verdict}. Judged {_clock(found.judged_s)} of {_clock(found.recorded_s)}. Coughs: {found.coughs}.",
        "",
        f"{'From':>8}{'To':>10}  {'Verdict':<16}{'Wheeze %':>9}{'Coughs':>8}",
    ]
    for each, run in groupby(found.minutes, lambda minute: minute.verdict):
        minutes = list(run)
        start_s, end_s = minutes[0].start_s, min(minutes[-1].start_s + 60, found.duration_s)
        percent = ""
        if each == "wheeze":
            wheezing = sum((minute.wheeze_percent or 0) * minute.judged_s for minute in minutes)
            percent = f"{wheezing / sum(minute.judged_s for minute in minutes):.1f}"
        coughs = sum(minute.coughs for minute in minutes)
        lines.append(f"{_clock(start_s):>8}{_clock(end_s):>10}  {_WORDS[each]:<16}{percent:>9}{coughs:>8}")
    return "\n".join([*lines, "", "Experimental: this has not been tried on a real night."])


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
