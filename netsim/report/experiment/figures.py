"""Drawing an experiment's charts: a grid of panels that share one legend."""

from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from netsim.experiments.findings import Chart
from netsim.report.plotting import FAINT, INK, method_colours, new_figure, plain_log_ticks, styled

_PANEL_IN = (3.1, 2.8)
_LEAST_WIDTH_IN = 6.4
_MARKERS = "osD^vP<>X"


@styled()
def chart_figure(chart: Chart) -> Figure:
    """A series keeps its look in every panel. One that has no values at all is left out."""
    points = chart.points.dropna(subset=chart.y)
    rows, panels = _parts(points, chart.row), _parts(points, chart.panel)
    width_in = max(_LEAST_WIDTH_IN, _PANEL_IN[0] * len(panels))
    figure = new_figure(width_in, _PANEL_IN[1] * len(rows) + 0.8)
    looks = _looks(chart, list(_parts(chart.points, chart.series)))
    grid = figure.subplots(len(rows), len(panels), squeeze=False)
    for line, (row, in_row) in zip(grid, rows.items(), strict=True):
        line[0].set_ylabel(chart.y_label.format(row))
        for axes, panel in zip(line, panels, strict=True):
            _draw(axes, chart, _parts(in_row, chart.panel)[panel], looks)
    for top, bottom, panel in zip(grid[0], grid[-1], panels, strict=True):
        top.set_title(panel)
        bottom.set_xlabel(chart.x_label)
    drawn = _parts(points, chart.series)
    handles = [Line2D([], [], label=name, **look) for name, look in looks.items() if name in drawn]
    room, lengths = int(14 * width_in), [len(name) + 7 for name in drawn]
    columns = len(drawn) if sum(lengths) <= room else room // max(lengths)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, columnspacing=1.2)
    return figure


def _parts(points: pd.DataFrame, column: str | None) -> dict[str, pd.DataFrame]:
    if column is None:
        return {"": points}
    return {str(value): part for value, part in points.groupby(column, sort=False)}


def _looks(chart: Chart, names: list[str]) -> dict[str, dict[str, Any]]:
    """Hollow markers of different shapes let series that coincide all be seen."""
    # Grey is kept for the references.
    palette = (
        colour for colour in method_colours(map(str, range(2 * len(names)))).values() if colour != FAINT
    )
    greys, looks = cycle([(INK, "--"), (FAINT, ":")]), {}
    for name, marker in zip(names, cycle(_MARKERS)):
        is_reference = name in chart.references
        colour, dashes = next(greys) if is_reference else (next(palette), "-")
        marked = chart.mark == "dots" or (chart.mark != "line" and not is_reference)
        looks[name] = {
            "color": colour,
            "linestyle": "none" if chart.mark == "dots" else dashes,
            "linewidth": 1.3,
            "marker": marker if marked else "none",
            "markerfacecolor": "none",
            "markersize": 7 if chart.mark == "dots" else 5,
            "markeredgewidth": 1.6 if chart.mark == "dots" else 1,
        }
    return looks


def _draw(axes: Axes, chart: Chart, points: pd.DataFrame, looks: dict[str, dict[str, Any]]) -> None:
    for name, own in _parts(points, chart.series).items():
        axes.plot(own[chart.x].to_numpy(), own[chart.y].to_numpy(), **looks[name])
    if chart.shaded:
        axes.axvspan(*chart.shaded, color=FAINT, alpha=0.12, linewidth=0)
    if chart.log_x:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    elif points[chart.x].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if chart.log_y:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
