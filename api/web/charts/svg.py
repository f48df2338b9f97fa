"""What the charts share: their colours, and saving."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, FAINT, RULE = "#16262e", "#55666f", "#aab6bc", "#e2e8ea"
TEAL, PLUM, RED, AMBER, BLUE = "#0d6470", "#7431d6", "#b3261e", "#c27400", "#2b62b0"
ZONE_FILLS = {"green": "#e4f3e8", "yellow": "#fdf3d4", "red": "#fbe4e1"}

_one_at_a_time = threading.Lock()
_FONTS = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"


@contextmanager
def canvas(width_pt: float, height_pt: float) -> Iterator["Figure"]:
    """Draw and save inside the block: matplotlib's settings and fonts are shared by all threads."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with _one_at_a_time, rc_context({"svg.fonttype": "none", "font.family": "DejaVu Sans"}):
        yield Figure(figsize=(width_pt / 72, height_pt / 72), frameon=False)


def to_svg(figure: "Figure") -> str:
    """Text stays text, in the page's own font."""
    file = io.StringIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = file.getvalue()
    return text[text.index("<svg") :].replace("'DejaVu Sans'", _FONTS)
