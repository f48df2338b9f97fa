"""The worklist's small trends. A page has a hundred, so they are written as SVG directly, without matplotlib."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

from api.web.charts import svg

Trend = tuple[float | None, ...]

_WIDTH_PT, _HEIGHT_PT = 112, 32
_FULL_WHEEZE_PERCENT = 40


@dataclass(frozen=True)
class Extent:
    days: int
    """How many have a figure. With none, the lowest and the highest are 0."""
    lowest: float
    highest: float
    lately: bool
    """Whether one of the last three days has a figure. An older one would pass for a present one."""


def extent(days: Sequence[float | None]) -> Extent:
    known = [value for value in days if value is not None]
    lately = any(value is not None for value in days[-3:])
    return Extent(len(known), min(known, default=0), max(known, default=0), lately)


def peak_flow(days_l_min: Trend, best_l_min: float | None) -> str:
    """A line under a dotted personal best, broken on days without a test. The scale starts at 30% of the best."""
    known = [value for value in days_l_min if value is not None]
    top = max(*known, best_l_min or 0)
    bottom = min(*known, 0.3 * top)
    line = dots = ""
    for x, value, before in zip(_places(days_l_min), days_l_min, (None, *days_l_min), strict=False):
        if value is not None:
            point = f"{x} {_y((value - bottom) / (top - bottom))}"
            line += f"{'M' if before is None else 'L'}{point}"
            dots += f"M{point}h0"
    best = f"M0 {_y((best_l_min - bottom) / (top - bottom))}H{_WIDTH_PT}" if best_l_min else ""
    return _data_url(
        _path(best, svg.FAINT, 1, 'stroke-dasharray="1 2"'),
        _path(line, svg.TEAL, 1.6),
        _path(dots, svg.TEAL, 2.8),
    )


def wheeze(days_percent: Trend, heard: Sequence[bool] = ()) -> str:
    """A bar for a wheezy day, a dot for a day recorded without wheeze, and nothing for a day not recorded.

    A wheeze that a clinician heard, and that has no percentage, is a cross.
    """
    top = max(_FULL_WHEEZE_PERCENT, *(value or 0 for value in days_percent))
    days = list(zip(_places(days_percent), days_percent, strict=True))
    clear = "".join(f"M{x} {_y(0)}h0" for x, value in days if value == 0)
    bars = "".join(f"M{x} {_y(-0.05)}V{_y(max(value / top, 0.1))}" for x, value in days if value)
    crosses = "".join(
        f"M{x} {_y(0)}v-6m-3 3h6"
        for (x, value), wheezy in zip(days, heard, strict=False)
        if wheezy and not value
    )
    return _data_url(
        _path(clear, svg.FAINT, 3),
        _path(bars, svg.PLUM, 5, 'stroke-linecap="butt"'),
        _path(crosses, svg.PLUM, 1.6),
    )


def _places(days: Trend) -> list[int]:
    return [round(_WIDTH_PT * (index + 0.5) / len(days)) for index in range(len(days))]


def _y(height: float) -> str:
    """`height` runs from 0 at the bottom to 1 at the top."""
    return f"{_HEIGHT_PT * (0.9 - 0.8 * height):.1f}"


def _path(steps: str, colour: str, width_pt: float, style: str = "") -> str:
    return f'<path d="{steps}" stroke="{colour}" stroke-width="{width_pt}" {style}/>' if steps else ""


def _data_url(*paths: str) -> str:
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH_PT}" height="{_HEIGHT_PT}" '
        f'viewBox="0 0 {_WIDTH_PT} {_HEIGHT_PT}" fill="none" stroke-linecap="round">{"".join(paths)}</svg>'
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
