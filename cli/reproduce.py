"""`sibilus reproduce`: the papers' experiments on a labelled corpus."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer


def reproduce(
    corpus: Annotated[
        Path, typer.Option(metavar="DIR", help="A folder with recordings.csv and intervals.csv.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for tables, plots and fitted methods.")
    ],
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="One paper's experiment, by its method's name, or `comparison`. Repeatable."
        ),
    ] = None,
    effort: Annotated[
        float, typer.Option(min=0.01, max=1, help="Scale the samples down, for a quick look.")
    ] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Decides which pieces are drawn.")] = 0,
) -> None:
    """Rerun the five papers' experiments, split by patient, and compare their methods with the default."""
    from acoustics import ModelError
    from training.corpus import CorpusError, read_corpus
    from training.papers import reproduce as papers
    from training.papers.material import Material

    if unknown := [name for name in only or () if name not in papers.EXPERIMENTS]:
        raise typer.BadParameter(
            f"There is no experiment named {unknown[0]!r}; choose from {', '.join(papers.EXPERIMENTS)}."
        )
    try:
        material = Material([r for r in read_corpus(corpus) if r.good_lungs], seed, effort, _counted)
        page = papers.reproduce(material, out, only or list(papers.EXPERIMENTS))
    except (CorpusError, ModelError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from error
    typer.echo(f"Wrote {page}.")


def _counted(items: Iterable[Any], description: str, total: int) -> Iterator[Any]:
    from cli.batch import progress

    with progress(description, total) as advance:
        for item in items:
            yield item
            advance()
