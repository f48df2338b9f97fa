"""`sibilus analyze`: recordings in; a table, JSON lines or pictures out."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from acoustics import ModelError, model_name

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Sound files, in any supported format.")]
ModelFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="A model written by `sibilus train`.")]
Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Files to work on at once.")]

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def analyze(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON per file.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Draw the spectrogram: a .png, .svg or .pdf file, or a folder."),
    ] = None,
    model: ModelFolder = None,
    scorer: Annotated[
        str | None, typer.Option(metavar="svm|lrm|network", help="What scores each breath.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A paper's method: tonal-index, spectrogram-image, feature-lrm, welch-peak or wavelet-gal.",
        ),
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Find the breaths, wheezes and coughs in recordings. Exits with 1 if any file cannot be read."""
    from cli import analysis_table, batch

    check_choices(model, scorer, method)
    work = list(zip(files, _picture_paths(files, plot) if plot else [None] * len(files), strict=True))
    results = batch.run_each(_Analyser(model, scorer, method), work, jobs=jobs)
    failed, records = False, []
    with batch.progress("Analysing", len(files)) as advance:
        for file, result in zip(files, results, strict=True):
            record = {"file": file} | (
                {"error": result.cause} if isinstance(result, batch.Failure) else result
            )
            failed |= "error" in record or "plot_error" in record
            if as_json:
                print(json.dumps(record), flush=True)
            else:
                records.append(record)
            advance()
    if records:
        analysis_table.show(records)
    raise typer.Exit(int(failed))


def check_choices(model: Path | None, scorer: str | None = None, method: str | None = None) -> None:
    """A wrong option is told once, before any file is read."""
    if scorer and method:
        raise typer.BadParameter("A paper's method has its own classifier: give --method or --scorer.")
    try:
        model_name(model, scorer)
    except ModelError as error:
        raise typer.BadParameter(str(error)) from error
    if method is not None:
        from acoustics.methods import names

        if method not in names():
            raise typer.BadParameter(
                f"There is no method named {method!r}; choose from {', '.join(names())}."
            )


def _picture_paths(files: list[str], out: Path) -> list[Path]:
    """`out` itself for one file, numbered for several; in a folder, each is named after its recording."""
    if out.suffix.lower() in _PICTURE_SUFFIXES and not out.is_dir():
        numbered = [out.with_stem(f"{out.stem}-{number}") for number in range(1, len(files) + 1)]
        paths = [out] if len(files) == 1 else numbered
    else:
        stems = [Path(file).stem for file in files]
        if len(set(stems)) < len(stems):
            stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
        paths = [out / f"{stem}.png" for stem in stems]
    try:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise typer.BadParameter(f"Cannot make the folder {paths[0].parent}: {error.strerror}.") from error
    return paths


@dataclass(frozen=True)
class _Analyser:
    model: Path | None
    scorer: str | None
    method: str | None

    def __call__(self, work: tuple[str, Path | None]) -> dict[str, Any]:
        from acoustics.decode import decode
        from acoustics.pipeline import analyze_sound

        file, picture = work
        sound = decode(file)
        if self.method:
            from acoustics.methods.common.analysis import analyze_by_method

            analysis = analyze_by_method(sound, self.method, model=self.model)
        else:
            analysis = analyze_sound(sound, model=self.model, scorer=self.scorer)
        if picture:
            from acoustics.plot import draw
            from cli.analysis_table import printable

            try:
                draw(sound.samples, analysis, title=printable(Path(file).name)).savefig(picture)
            except OSError as error:
                return analysis.to_dict() | {"plot_error": f"Cannot write {picture}: {error.strerror}."}
        return analysis.to_dict()
