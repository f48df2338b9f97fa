"""The worklist's small trends. A page has a hundred, so they are written as SVG directly, without matplotlib."""

import base64
from collections.abc import Sequence
from functools import cache
from itertools import zip_longest

from api.web.charts import svg

Trend = tuple[float | None, ...]

_WIDTH_PT, _HEIGHT_PT = 112, 32
_FULL_WHEEZE_PERCENT = 40


def peak_flow(days_l_min: Trend, best_l_min: float | None) -> str:
    """A line under a dotted personal best, broken on days without a test. The scale starts at 30% of the best."""
    known = [value for value in days_l_min if value is not None]
    top = max(*known, best_l_min or 0)
    bottom = min(*known, 0.3 * top)
    line = dots = ""
    for x, value, before in zip(_places(len(days_l_min)), days_l_min, (None, *days_l_min), strict=False):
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
    top = max([_FULL_WHEEZE_PERCENT, *filter(None, days_percent)])
    zero, foot = _y(0), _y(-0.05)
    clear = bars = crosses = ""
    for x, value, wheezy in zip_longest(_places(len(days_percent)), days_percent, heard):
        if value:
            bars += f"M{x} {foot}V{_y(max(value / top, 0.1))}"
        elif value == 0:
            clear += f"M{x} {zero}h0"
        if wheezy and not value:
            crosses += f"M{x} {zero}v-6m-3 3h6"
    return _data_url(
        _path(clear, svg.FAINT, 3),
        _path(bars, svg.PLUM, 5, 'stroke-linecap="butt"'),
        _path(crosses, svg.PLUM, 1.6),
    )


@cache
def _places(days: int) -> tuple[str, ...]:
    return tuple(str(round(_WIDTH_PT * (index + 0.5) / days)) for index in range(days))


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
