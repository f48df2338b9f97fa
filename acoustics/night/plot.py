"""A night as a figure: the verdict, the wheeze and the coughs of each minute."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acoustics.night.summary import Night

_VERDICTS = {
    "wheeze": ("Wheeze", "#7431d6"),
    "clear": ("No wheeze heard", "#b5d3d8"),
    "unsure": ("Not sure", "#f0c65a"),
    None: ("Unusable", "#66767e"),
}


def draw(night: Night) -> Figure:
    """A gap is left blank. The figure belongs to no window, so any thread may draw and save it."""
    figure = Figure(figsize=(12, 5), dpi=110, layout="constrained")
    strip, wheeze, coughs = figure.subplots(3, sharex=True, height_ratios=(1, 6, 3))
    unit, unit_s = ("Hours", 3600) if night.duration_s > 2 * 3600 else ("Minutes", 60)
    edges = [60 * number / unit_s for number in range(len(night.minutes) + 1)]
    for verdict, (label, colour) in _VERDICTS.items():
        shown = [minute.verdict == verdict and minute.recorded_s > 0 for minute in night.minutes]
        strip.stairs(list(map(int, shown)), edges, fill=True, color=colour, label=label)
    percents = [minute.wheeze_percent or 0 for minute in night.minutes]
    wheeze.stairs(percents, edges, fill=True, color=_VERDICTS["wheeze"][1])
    counts = [minute.coughs for minute in night.minutes]
    coughs.stairs(counts, edges, fill=True, color="#16262e")
    strip.set(yticks=[], ylim=(0, 1))
    wheeze.set(ylabel="Wheeze (% of judged time)", ylim=(0, 1.1 * max([10, *percents])))
    coughs.set(ylabel="Coughs", xlabel=f"{unit} from the start", ylim=(0, 1.1 * max([4, *counts])))
    coughs.margins(x=0)
    coughs.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    judged = f"{night.judged_s / 60:.0f} of {night.duration_s / 60:.0f} minutes judged"
    strip.set_title(f"{_VERDICTS[night.verdict][0]} · {judged}", loc="left")
    figure.legend(loc="outside lower center", ncols=len(_VERDICTS), frameon=False)
    return figure
