"""An experiment's results on disk: each table as CSV, each plot as PNG, and a page that shows them all."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Row = Mapping[str, object]
_MARKERS = "osD^vP*X"


class Report:
    def __init__(self, directory: Path, experiment: str) -> None:
        self.directory = directory
        self._page = directory / f"{experiment}.md"
        self._page.write_text(f"# {experiment}\n", encoding="utf-8")

    def table(self, name: str, caption: str, rows: Sequence[Row], *, shown: int | None = None) -> None:
        """The CSV file has every row; the page has the first `shown`."""
        columns = list(dict.fromkeys(column for row in rows for column in row))
        cells = [[_cell(row.get(column)) for column in columns] for row in rows]
        with (self.directory / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *cells])
        lines = [f"| {' | '.join(line)} |" for line in (columns, ["---"] * len(columns), *cells[:shown])]
        self._add(f"{caption} ([{name}.csv]({name}.csv))", "\n".join(lines))

    def panels(self, titles: Sequence[str], *, height: float = 4.2, share_y: bool = True) -> list[Axes]:
        """Axes side by side, to be filled and handed to `plot`."""
        figure = Figure(figsize=(1 + 4.8 * len(titles), height), dpi=110, layout="constrained")
        panels = list(figure.subplots(1, len(titles), sharey=share_y, squeeze=False)[0])
        for axes, title in zip(panels, titles, strict=True):
            axes.set_title(title, parse_math=False)
            axes.grid(alpha=0.3)
            axes.set_axisbelow(True)
        return panels

    def plot(self, name: str, panels: Sequence[Axes]) -> None:
        figure = panels[0].get_figure(root=True)
        assert figure is not None
        figure.savefig(self.directory / f"{name}.png")
        self._add(f"![{name}]({name}.png)")

    def _add(self, *paragraphs: str) -> None:
        with self._page.open("a", encoding="utf-8") as page:
            page.writelines(f"\n{paragraph}\n" for paragraph in paragraphs)


def draw_curves(axes: Axes, x: Sequence[float], curves: Mapping[str, Sequence[float]], **labels: str) -> None:
    """Lines that differ by marker as well as by colour."""
    for index, (name, y) in enumerate(curves.items()):
        axes.plot(x, y, marker=_MARKERS[index % len(_MARKERS)], markersize=4, label=name)
    axes.set(**labels)
    axes.legend(fontsize=8)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 10 else f"{value:.0f}"
    text = "" if value is None else str(value)
    return f"'{text}" if isinstance(value, str) and text.startswith(("=", "+", "-", "@")) else text
