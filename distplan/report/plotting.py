"""The look of every plot, and its way into a page as inline SVG."""

import hashlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

INK = "#1c2733"
MUTED = "#5b6877"
LIMIT_COLOUR = "#c4300b"
# Okabe and Ito's colour-blind-safe set, less the vermilion that is kept for limits.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#333333", "#b8a900", "#999999")
LEGEND_ROW_INCHES = 0.2

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#b4bdc7",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": MUTED,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "font.size": 9,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "distplan",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
}


@contextmanager
def styled_figure(width: float = 6.2, height: float = 2.9) -> Iterator[Figure]:
    """A figure in the report's style. Call `inline_svg` before leaving the block."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height))
        _set_margins(figure, legend_rows=0)
        yield figure


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def number_ticks(suffix: str = "") -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 10):z,.12g}{suffix}")


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend under the plot, in as many columns as its longest label leaves room for."""
    handles, labels = zip(*entries, strict=True)
    characters_per_line = int(figure.get_figwidth() * 14)
    columns = max(1, characters_per_line // (max(map(len, labels)) + 7))
    figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0)
    rows = math.ceil(len(labels) / columns)
    figure.set_figheight(figure.get_figheight() + rows * LEGEND_ROW_INCHES)
    _set_margins(figure, rows)


def inline_svg(figure: Figure, name: str) -> Markup:
    """The figure as an `<svg>` element. `name`, unique on its page, keeps its ids apart."""
    buffer = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(buffer, format="svg", metadata=metadata, transparent=True)
    svg = buffer.getvalue()
    # Inline, matplotlib's style sheet would apply to the whole page.
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    prefix = "p" + hashlib.sha256(name.encode()).hexdigest()[:8]

    def prefix_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", tag[0])

    return Markup(re.sub(r"<[^>]+>", prefix_ids, svg))


def _set_margins(figure: Figure, legend_rows: int) -> None:
    """Fixed margins, in inches: a layout engine would take longer than the drawing itself."""
    width, height = figure.get_size_inches()
    figure.subplots_adjust(
        left=0.9 / width,
        right=1 - 0.2 / width,
        top=1 - 0.12 / height,
        bottom=(0.55 + legend_rows * LEGEND_ROW_INCHES) / height,
    )
