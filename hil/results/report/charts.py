"""The house style of charts, drawn by matplotlib as inline SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# After Okabe and Ito (2008): distinct under every common kind of colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f", "#222222")
FAULT, VIOLATION = "#c62828", "#6a1b9a"
EDGE, GRID = "#9aa0a6", "#e8eaed"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "hilbench",
    "text.parse_math": False,  # a $ in a user's column name is only a $
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": EDGE,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}


class Chart(Markup):
    """Inline SVG, with the figure that it shows."""

    figure: Figure


def chart(draw: Callable[[Figure], None], width: float = 10, height: float = 3) -> Chart:
    """What `draw` puts on a figure of this size in inches."""
    from matplotlib.figure import Figure

    with _house_style():
        figure = Figure(figsize=(width, height))
        draw(figure)
    # A notebook shows a figure by itself only once pyplot has been imported.
    vars(figure)["_repr_svg_"] = partial(_svg, figure)
    drawn = Chart(_svg(figure))
    drawn.figure = figure
    return drawn


def _svg(figure: Figure) -> str:
    text, metadata = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with _house_style():
        figure.savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    return svg[svg.index("<svg") :]


@contextmanager
def _house_style() -> Iterator[None]:
    import matplotlib
    from cycler import cycler

    style: Any = _STYLE | {"axes.prop_cycle": cycler(color=PALETTE)}
    # The browser draws the text, so a glyph that matplotlib's own font lacks does no harm.
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
