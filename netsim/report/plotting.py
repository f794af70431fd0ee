"""What all figures share: the look, a colour for each method, and the ways out to pages and files.

Build a figure inside `styled()`; names from users' files are then drawn as they are, never as mathematics.
"""

import io
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from netsim.wording import printable

INK, FAINT = "#1c2430", "#6b7482"
# Okabe and Ito's colours come first, as they stay distinct for colour-blind readers.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#6b7482", "#e69f00", "#56b4e9", "#7a4fb5"),
    *("#8c564b", "#a3a520", "#0b2a5b", "#b3123a", "#0b5d3b", "#f2a58e", "#17becf", "#000000"),
)
_STOCK_COLOURS = {
    **dict.fromkeys(("in-network", "tuned-network"), 0),
    **dict.fromkeys(("at-sink", "tuned-sink"), 1),
    **dict.fromkeys(("alone", "tuned-alone"), 2),
    "gvarma": 3,
    "persistence": 4,
    "gvarma-season": 5,
    "gvarma-chosen": 5,
    "gpvar-direct": 6,
    "gpvar": 7,
}
SIDE_MARKERS = {"network": "o", "sink": "s", "alone": "^", "offline": "D"}
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.family": "sans-serif",
    "font.size": 9.5,
    "grid.color": "#e6e9ee",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "netsim",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
}
_UNDATED: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "png": {},
}


def method_colours(names: Iterable[str]) -> dict[str, str]:
    """The presets' names keep their colours on every page. Others go by order, so always pass all names."""
    names = list(names)
    own: dict[str, str] = {}
    for name in names:
        if name in _STOCK_COLOURS and _COLOURS[_STOCK_COLOURS[name]] not in own.values():
            own[name] = _COLOURS[_STOCK_COLOURS[name]]
    free = cycle(colour for colour in _COLOURS if colour not in own.values())
    return {name: own.get(name) or next(free) for name in names}


@contextmanager
def styled() -> Iterator[None]:
    """Also a decorator: `@styled()`. Logarithmic axes need `plain_log_ticks`."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # A browser has its own fonts for names that Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _NotebookFigure(Figure):
    """A notebook shows it as a cell's value, whether or not pyplot has been set up."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        buffer = io.BytesIO()
        with styled():
            self.savefig(buffer, format="png")
        return buffer.getvalue(), {"width": round(100 * self.get_figwidth())}


def new_figure(width_in: float = 5.0, height_in: float = 3.4) -> Figure:
    """A figure that pyplot does not know of, so that no window or notebook shows it unasked."""
    return _NotebookFigure((width_in, height_in), layout="constrained")


def label(name: str, width: int = 26) -> str:
    """A user's name for a figure: wrapped, and shortened in the middle if it would crowd out the plot."""
    text = printable(name)
    text = text if len(text) <= 3 * width else f"{text[: 2 * width]}…{text[1 - width :]}"
    text = "\n".join(textwrap.wrap(text, width))
    # Matplotlib hides a legend entry that begins with an underscore.
    return f"\u200b{text}" if text.startswith("_") else text


def legend_below(figure: Figure, axes: Any) -> None:
    """In as many columns as fit. The figure grows to hold a long one."""
    handles, labels = axes.get_legend_handles_labels()
    lines = "\n".join(labels).split("\n")
    columns = max(1, int(13 * figure.get_figwidth()) // (max(map(len, lines)) + 6))
    figure.set_figheight(figure.get_figheight() + 0.16 * max(0, len(lines) / columns - 3))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


def scale_errors(axes: Any, errors: Sequence[float]) -> None:
    """From zero, so that a near tie looks like one; logarithmic if one method would flatten the others."""
    if max(errors) > 30 * min(errors) > 0:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.08 * max(errors) or 1)


def time_axis(axes: Any, times: "pd.Index[Any]") -> None:
    if isinstance(times, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.set_xlabel("time")


def wall_clock(times: "pd.Index[Any]") -> "pd.Index[Any]":
    """Matplotlib would show zoned times in UTC."""
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis in plain numbers; Matplotlib's own labels are mathematics."""
    low, high = sorted(axis.get_view_interval())
    by_span = ((300, (1,)), (30, (1, 3)), (5, (1, 2, 5)))
    steps = next((steps for span, steps in by_span if high > span * low), (1, 1.5, 2, 3, 5, 7))
    axis.set_major_locator(LogLocator(subs=steps) if high > 2.5 * low else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


@styled()
def figure_bytes(figure: Figure, file_format: str) -> bytes:
    """The content of a file as pdf, svg or png; the same figure always gives the same bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=_UNDATED[file_format])
    # Laying out takes most of the time, and once is enough.
    figure.set_layout_engine("none")
    return buffer.getvalue()


def inline_svg(figure: Figure | bytes, description: str) -> Markup:
    """A figure, or its SVG file, as an element for a page. `description` is what a screen reader says."""
    svg = (figure if isinstance(figure, bytes) else figure_bytes(figure, "svg")).decode()
    opening = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', svg)
    assert opening is not None
    # Matplotlib's style sheet would apply to the whole page, and its numbered groups repeat in each figure.
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", svg[opening.end() :], flags=re.DOTALL)
    return Markup(f'<svg class="plot" {opening[1]} role="img" aria-label="{escape(description)}">{body}')
