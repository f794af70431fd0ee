"""A run's figures: error against horizon and energy, forecasts at one node, and cost by phase and node."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from netsim.report.plotting import (
    INK,
    SIDE_MARKERS,
    label,
    legend_below,
    method_colours,
    new_figure,
    plain_log_ticks,
    scale_errors,
    styled,
    time_axis,
    wall_clock,
)
from netsim.report.run.map_layout import MapLayout
from netsim.report.run.methods import ScoredMethod, error_name, featured, scored_methods, side_name
from netsim.report.run.per_node import active_energy_j
from netsim.scoring.figures import busiest_node
from netsim.scoring.summary import Summary
from netsim.study.run import MethodRun, Outcome
from netsim.wording import counted, quantity
from predictors.arrays import Floats, Ints

_LINES = {"network": "-", "sink": "--", "alone": ":", "offline": "-."}
_PHASE_COLOURS = ("#33415c", "#7fb3d5", "#f0c05a", "#a3c9a8", "#b56576", "#9d8ec7", "#c9ccd1", "#8c6d46")
_SHOWN_STEPS = 144
_DOTTED_NODES = 1000
_CELLS = 100
_SHADES = "viridis_r"


def _look(summary: Summary, one: ScoredMethod) -> dict[str, Any]:
    colour = method_colours(summary.methods)[one.name]
    # A hollow square lets a circle at nearly the same error show through.
    hollow = {"fillstyle": "none", "markersize": 7.5, "markeredgewidth": 1.4} if one.side == "sink" else {}
    return {"color": colour, "marker": SIDE_MARKERS[one.side], "label": label(one.name), **hollow}


def _with_energy_cost(summary: Summary) -> list[ScoredMethod]:
    return [one for one in scored_methods(summary) if one.per_step.active_energy_j > 0]


@styled()
def error_by_horizon(summary: Summary) -> Figure | None:
    if not (scored := scored_methods(summary)):
        return None
    figure = new_figure()
    axes, horizon = figure.subplots(), len(scored[0].errors)
    for one in scored:
        look, line = _look(summary, one), _LINES[one.side]
        axes.plot(range(1, horizon + 1), one.errors, **look, linestyle=line, markevery=1 + horizon // 16)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="steps ahead", ylabel=error_name(summary))
    scale_errors(axes, [error for one in scored for error in one.errors])
    legend_below(figure, axes)
    return figure


@styled()
def error_by_energy(summary: Summary) -> Figure | None:
    if not (scored := _with_energy_cost(summary)):
        return None
    figure = new_figure()
    axes = figure.subplots()
    for one in scored:
        look, spent = _look(summary, one), one.per_step.active_energy_j
        look.update(markersize=8, markeredgewidth=2, linestyle="")
        axes.plot(spent, one.error, **look)
    energies = [one.per_step.active_energy_j for one in scored]
    axes.set(xscale="log", xlim=(min(energies) / 2.5, max(energies) * 2.5))
    axes.set(xlabel="active energy per step, whole network", ylabel=f"mean {error_name(summary)}")
    plain_log_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(EngFormatter("J"))
    scale_errors(axes, [one.error for one in scored])
    legend_below(figure, axes)
    return figure


@styled()
def cost_by_phase(summary: Summary) -> Figure | None:
    """Bars show shares, since totals differ a thousandfold between methods; the total is beside each."""
    if not (scored := _with_energy_cost(summary)):
        return None
    figure = new_figure(height_in=max(3.4, 1.2 + 0.3 * len(scored)))
    axes, rows, lefts = figure.subplots(), range(len(scored)), [0.0] * len(scored)
    spent = [{phase: costs.active_energy_j for phase, costs in one.method.phases.items()} for one in scored]
    phases = dict.fromkeys(phase for own in spent for phase, energy_j in own.items() if energy_j > 0)
    for place, phase in enumerate(phases):
        shares = [100 * own.get(phase, 0) / sum(own.values()) for own in spent]
        colour = _PHASE_COLOURS[place % len(_PHASE_COLOURS)]
        axes.barh(rows, shares, 0.62, lefts, color=colour, label=label(phase))
        lefts = [left + share for left, share in zip(lefts, shares, strict=True)]
    for row, one in enumerate(scored):
        axes.text(102, row, quantity(one.per_step.active_energy_j, "J"), va="center")
    axes.set_yticks(rows, [label(one.name) for one in scored])
    axes.set(xlim=(0, 100), ylim=(len(scored) - 0.4, -0.6), xlabel="share of active energy per step (%)")
    axes.grid(visible=False)
    legend_below(figure, axes)
    return figure


def featured_runs(outcome: Outcome) -> dict[str, MethodRun]:
    return {name: outcome.runs[name] for name in featured(outcome.summary)}


def typical_node(outcome: Outcome, among: Ints) -> int:
    """The place in `among` of the node with the median error, so that the example is not a flattering one."""
    recorder = next(iter((featured_runs(outcome) or outcome.runs).values())).recorder
    scored = np.flatnonzero(recorder.truths[among])
    errors = recorder.squared_errors[among[scored]].sum(axis=1) / recorder.truths[among[scored]]
    return int(scored[np.argsort(errors)[len(scored) // 2]]) if len(scored) else 0


@styled()
def forecasts_at_a_node(outcome: Outcome) -> Figure | None:
    if not (runs := featured_runs(outcome)):
        return None
    dataset, figure = outcome.world.dataset, new_figure(height_in=max(3.4, 1.35 * len(runs)))
    kept = next(iter(runs.values())).recorder.excerpt
    place, steps = typical_node(outcome, kept.nodes), slice(kept.first_step, kept.first_step + _SHOWN_STEPS)
    node, times = int(kept.nodes[place]), wall_clock(dataset.times[steps])
    panels = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, run) in zip(panels, runs.items(), strict=True):
        excerpt, colour = run.recorder.excerpt, method_colours(outcome.summary.methods)[name]
        forecasts, widths = (
            values[: len(times), place, -1] for values in (excerpt.forecasts, excerpt.half_widths)
        )
        axes.fill_between(times, forecasts - widths, forecasts + widths, color=colour, alpha=0.2, linewidth=0)
        axes.plot(times, forecasts, color=colour, linewidth=1.3)
        axes.plot(times, dataset.readings[steps, node], color=INK, linewidth=0.9, marker=".", markersize=1.5)
        ahead = counted(excerpt.forecasts.shape[2], "step")
        axes.set_title(f"{label(name)}, {ahead} ahead, at {label(dataset.node_ids[node], 18)}", fontsize=9)
        axes.set(ylabel=label(dataset.unit) or "reading")
        axes.margins(x=0)
    time_axis(panels[-1], times)
    return figure


@styled()
def cost_by_node(outcome: Outcome, layout: MapLayout) -> Figure | None:
    runs = featured_runs(outcome)
    # Without radio all nodes cost the same, which would only stretch the scale.
    with_radio = [name for name in runs if side_name(outcome.summary.methods[name]) != "alone"]
    spent = {name: active_energy_j(outcome, runs[name]) for name in with_radio or runs}
    spent = {name: energy_j for name, energy_j in spent.items() if energy_j.any()}
    if not spent:
        return None
    drawn = np.concatenate([energy_j[energy_j > 0] for energy_j in spent.values()])
    scale, figure = LogNorm(drawn.min() / 1.1, drawn.max() * 1.1), new_figure()
    half_width, half_height = np.maximum(np.abs(layout.points).max(axis=0), 0.12) + 0.05
    grid = (len(spent), 1) if half_width > 1.8 * half_height else (1, len(spent))
    # Panels of fixed aspect would otherwise push their titles off the figure.
    figure.set_layout_engine("compressed")
    panels = figure.subplots(*grid, squeeze=False).ravel()
    for axes, (name, energy_j) in zip(panels, spent.items(), strict=True):
        draw = _dots if len(layout.points) <= _DOTTED_NODES else _cells
        draw(axes, layout, energy_j.clip(drawn.min()), scale)
        east, north = layout.points[busiest_node(outcome.world, runs[name].ledger)]
        for colour, width in (("white", 3), ("#c1121f", 1.3)):
            axes.plot(east, north, "o", markersize=13, markeredgewidth=width, fillstyle="none", color=colour)
        axes.set(aspect="equal", xlim=(-half_width, half_width), ylim=(-half_height, half_height))
        axes.set_title(label(name, 22), loc="center")
        axes.set_axis_off()
    shades = (panels[0].images or panels[0].collections)[-1]
    bar = figure.colorbar(shades, ax=panels, location="bottom", aspect=40, label="active energy per step")
    plain_log_ticks(bar.ax.xaxis)
    bar.ax.xaxis.set_major_formatter(EngFormatter("J"))
    return figure


def _dots(axes: Axes, layout: MapLayout, energy_j: Floats, scale: LogNorm) -> None:
    # One path for all edges keeps the file small.
    strokes = np.concatenate(
        [layout.points[layout.edges], np.full((len(layout.edges), 1, 2), np.nan)], axis=1
    )
    axes.add_collection(LineCollection([strokes.reshape(-1, 2)], colors="#d5d9e0", linewidths=0.5, zorder=0))
    order = energy_j.argsort()  # where nodes overlap, the busier one shows
    (east, north), size = layout.points[order].T, min(45, 3500 / len(energy_j))
    axes.scatter(east, north, size, energy_j[order], norm=scale, cmap=_SHADES, edgecolors=INK, linewidths=0.2)


def _cells(axes: Axes, layout: MapLayout, energy_j: Floats, scale: LogNorm) -> None:
    """Each cell shows its busiest node, so that no hot spot is averaged away."""
    cells = min(_CELLS, int(np.sqrt(len(energy_j) / 2)))
    columns, rows = ((layout.points + 0.5) * cells).astype(np.int64).clip(0, cells - 1).T
    peaks = np.full((cells, cells), np.nan)
    np.fmax.at(peaks, (rows, columns), energy_j)
    axes.imshow(peaks, _SHADES, scale, origin="lower", extent=(-0.5, 0.5, -0.5, 0.5), interpolation="none")
