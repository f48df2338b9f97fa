"""The worklist's small trends. They have no axes, which would cost ten times the rest."""

import base64
import math
from collections.abc import Sequence
from functools import lru_cache

from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from api.web.charts import svg

Trend = tuple[float | None, ...]

_WIDTH_PT, _HEIGHT_PT = 112, 32
_FULL_WHEEZE_PERCENT = 40


@lru_cache(maxsize=2048)
def peak_flow(days_l_min: Trend, best_l_min: float | None) -> str:
    """A line under a dotted personal best, broken on days without a test. The scale starts at 30% of the best."""
    known = [value for value in days_l_min if value is not None]
    top = max(*known, best_l_min or 0)
    bottom = min(*known, 0.3 * top)
    heights = [math.nan if value is None else (value - bottom) / (top - bottom) for value in days_l_min]
    places = _places(days_l_min)
    lines = [_line(places, heights, color=svg.TEAL, linewidth=1.6, marker="o", markersize=1.6)]
    if best_l_min:
        best = (best_l_min - bottom) / (top - bottom)
        lines.insert(0, _line([0, 1], [best, best], color=svg.FAINT, linewidth=1, linestyle=":"))
    return _data_url(lines)


@lru_cache(maxsize=2048)
def wheeze(days_percent: Trend) -> str:
    """A bar for a wheezy day, a dot for a day recorded without wheeze, and nothing for a day not recorded."""
    top = max(_FULL_WHEEZE_PERCENT, *(value or 0 for value in days_percent))
    days = list(zip(_places(days_percent), days_percent, strict=True))
    clear = [place for place, value in days if value == 0]
    across = [x for place, value in days if value for x in (place, place, math.nan)]
    up = [y for _, value in days if value for y in (-0.05, max(value / top, 0.1), math.nan)]
    return _data_url(
        [
            _line(clear, [0] * len(clear), color=svg.FAINT, linestyle="", marker="o", markersize=2),
            _line(across, up, color=svg.PLUM, linewidth=5, solid_capstyle="butt"),
        ]
    )


def _places(days: Trend) -> list[float]:
    return [(index + 0.5) / len(days) for index in range(len(days))]


def _line(across: Sequence[float], up: Sequence[float], **style: object) -> Line2D:
    line = Line2D(across, [0.1 + 0.8 * height for height in up])
    line.update(style)
    return line


def _data_url(artists: Sequence[Artist]) -> str:
    with svg.canvas(_WIDTH_PT, _HEIGHT_PT) as figure:
        for artist in artists:
            figure.add_artist(artist)
        return f"data:image/svg+xml;base64,{base64.b64encode(svg.to_svg(figure).encode()).decode()}"
