"""A plan's figures: the map of the advised deployment, and each side's fronts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from netsim.answer.choice import SIDES
from netsim.answer.verdict import WHERE
from netsim.planning.options import METHOD_NAMES
from netsim.planning.records import Advice, Candidate, Figures, PlanSummary
from netsim.report.plan.text import is_advised, reach
from netsim.report.plotting import (
    FAINT,
    INK,
    SIDE_MARKERS,
    label,
    legend_below,
    method_colours,
    new_figure,
    plain_log_ticks,
    styled,
)
from netsim.report.run.map_layout import projected
from netsim.study.tasks import UsedLink
from netsim.wording import SHELF_LIFE_DAYS, YEAR_DAYS, long_duration, quantity
from predictors import InputError
from predictors.graphs.geometry import EARTH_RADIUS_M

COLOURS = dict(zip(SIDES, method_colours(METHOD_NAMES.values()).values(), strict=True))
_WIDE_RATIO = 8
_WORST_SHOWN = 1.6
"""Times the least error of the worst side. A setting far off the fronts must not flatten them."""
_COSTS: dict[str, tuple[str, Callable[[Figures], float], Callable[[float], str]]] = {
    "energy": (
        "active energy per step, whole network",
        lambda one: one.active_energy_j,
        lambda j: quantity(j, "J"),
    ),
    "lifetime": (
        "life of the first battery, up to its shelf life",
        lambda one: min(one.lifetime_days or SHELF_LIFE_DAYS, SHELF_LIFE_DAYS),
        long_duration,
    ),
}
_LABELLED_NODES = 60
_MARGINS = {"under 10 dB": (10, "#d55e00"), "10 to 20 dB": (20, "#e69f00"), "over 20 dB": (np.inf, "#009e73")}


def _points(plan: PlanSummary, cost: str) -> list[tuple[float, float, Candidate]]:
    """None where every setting has the same cost, as when all batteries outlast their shelf life."""
    cost_of = _COSTS[cost][1]
    points = [
        (value, one.screening.rmse, one)
        for one in plan.candidates
        if (value := cost_of(one.screening)) and not one.screening.overruns
    ]
    return points if cost == "energy" or len({point[0] for point in points}) > 1 else []


def _has_map(plan: PlanSummary) -> bool:
    return bool(plan.advice and any(node.position for node in plan.advice.nodes))


@styled()
def front_figures(plan: PlanSummary) -> dict[str, Figure]:
    figures = {cost: new_figure() for cost in _COSTS if _points(plan, cost)}
    for cost, figure in figures.items():
        _draw_fronts(axes := figure.subplots(), plan, cost)
        legend_below(figure, axes)
    return figures


@styled()
def map_figure(plan: PlanSummary) -> Figure | None:
    if not (plan.advice and _has_map(plan)):
        return None
    figure = new_figure(6.4, 5.2)
    _draw_map(axes := figure.subplots(), plan.advice, plan.geographic)
    legend_below(figure, axes)
    return figure


@styled()
def overview(plan: PlanSummary) -> Figure:
    costs = [cost for cost in _COSTS if _points(plan, cost)]
    if not costs:
        raise InputError("This plan compared no settings, so it has nothing to plot", "see its reasons")
    panels = len(costs) + _has_map(plan)
    figure = new_figure(5.0 * panels, 4.6)
    every = list(figure.subplots(1, panels, squeeze=False)[0])
    if plan.advice and _has_map(plan):
        _draw_map(every[0], plan.advice, plan.geographic)
    for axes, cost in zip(every[::-1], costs[::-1], strict=False):
        _draw_fronts(axes, plan, cost)
    for axes in every:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    return figure


def _draw_map(axes: Axes, advice: Advice, geographic: bool) -> None:
    nodes = [node for node in advice.nodes if node.position]
    points = np.array([node.position for node in nodes])
    points = EARTH_RADIUS_M * projected(points) if geographic else points
    points = points - points.min(axis=0)
    unit, size = ("km", 1000) if points.max() > 5000 else ("m", 1)
    places = dict(zip((node.id for node in nodes), points / size, strict=True))
    _draw_links(axes, advice.links, places)
    looks: dict[str, dict[str, Any]] = {
        "node": {"marker": "o", "markersize": 5 if len(nodes) <= 300 else 2, "color": FAINT},
        "sink": {"marker": "s", "markersize": 10, "color": INK},
        "gateway": {"marker": "^", "markersize": 11, "color": INK},
    }
    for role, look in looks.items():
        if own := [places[node.id] for node in nodes if node.role == role]:
            axes.plot(*np.transpose(own), linestyle="", label=role, **look)
    for node in nodes:
        if len(nodes) <= _LABELLED_NODES or node.role != "node":
            weight, colour = ("normal", FAINT) if node.role == "node" else ("bold", INK)
            text = {"fontsize": 7.5, "ha": "center", "fontweight": weight, "color": colour}
            axes.annotate(label(node.id, 14), places[node.id], (0, 7), textcoords="offset points", **text)  # type: ignore[arg-type]
    names = ("east", "north") if geographic else ("x", "y")
    axes.set(xlabel=f"{names[0]}, {unit}", ylabel=f"{names[1]}, {unit}")
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")


def _draw_links(axes: Axes, links: Sequence[UsedLink], places: dict[str, Any]) -> None:
    by_look: dict[tuple[str, str], list[Any]] = {}
    for link in sorted(links, key=lambda link: -(link.margin_db or 0)):
        look = "link", FAINT
        if link.margin_db is not None:
            look = next(
                (f"margin {name}", colour) for name, (top, colour) in _MARGINS.items() if link.margin_db < top
            )
        by_look.setdefault(look, []).append([places[link.sender], places[link.receiver]])
    for (name, colour), lines in by_look.items():
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=1.1, label=name, zorder=1))


def _draw_fronts(axes: Axes, plan: PlanSummary, cost: str) -> None:
    points, least = _points(plan, cost), []
    for side, colour in COLOURS.items():
        own = sorted((point for point in points if point[2].side == side), key=lambda point: point[0])
        if not own:
            continue
        costs, errors, _ = zip(*own, strict=True)
        least.append(min(errors))
        axes.plot(costs, errors, SIDE_MARKERS[side], color=colour, alpha=0.35, markersize=4)
        along = [point[:2] for point in own if cost in point[2].fronts]
        look = {"marker": SIDE_MARKERS[side], "markersize": 6, "color": colour, "label": WHERE[side]}
        axes.plot([x for x, _ in along], [y for _, y in along], linewidth=1.3, **look)  # type: ignore[arg-type]
    advised = [point[:2] for point in points if is_advised(plan, point[2])]
    for value, error in advised:
        axes.plot(value, error, "o", markersize=15, markerfacecolor="none", markeredgecolor=INK)
    _cost_axis(axes, cost, [point[0] for point in points])
    top = max([min(max(point[1] for point in points), _WORST_SHOWN * max(least)), *(y for _, y in advised)])
    margin = 0.07 * (top - min(least)) or 1
    axes.set(ylim=(min(least) - margin, top + margin), xlabel=_COSTS[cost][0])
    axes.set_ylabel(", ".join(filter(None, [f"typical error {reach(plan)}".rstrip(), label(plan.unit)])))


def _cost_axis(axes: Axes, cost: str, values: list[float]) -> None:
    spell = _COSTS[cost][2]
    if max(values) > _WIDE_RATIO * min(values):
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    else:
        unit = YEAR_DAYS if cost == "lifetime" and max(values) > 2 * YEAR_DAYS else 1
        low, high = axes.get_xlim()
        ticks = unit * np.asarray(MaxNLocator(4).tick_values(low / unit, high / unit))
        axes.set_xticks(ticks[(ticks >= low) & (ticks <= high)])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: spell(value) if value > 0 else "0"))
