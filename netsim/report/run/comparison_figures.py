"""The figures that a summary alone gives: error against horizon and energy, and cost by phase."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from netsim.report.plotting import label, legend_below, method_colours, new_figure, plain_log_ticks, styled
from netsim.report.run.ranking import ScoredMethod, error_name, scored_methods
from netsim.report.wording import quantity
from netsim.scoring.summary import Summary

_LINES = {"network": "-", "sink": "--", "alone": ":", "offline": "-."}
_MARKERS = {"network": "o", "sink": "s", "alone": "^", "offline": "D"}
_PHASE_COLOURS = ("#33415c", "#7fb3d5", "#f0c05a", "#a3c9a8", "#b56576", "#9d8ec7", "#c9ccd1", "#8c6d46")


def _look(summary: Summary, one: ScoredMethod) -> dict[str, Any]:
    colour = method_colours(summary.methods)[one.name]
    # A hollow square lets a circle at nearly the same error show through.
    hollow = {"fillstyle": "none", "markersize": 7.5, "markeredgewidth": 1.4} if one.side == "sink" else {}
    return {"color": colour, "marker": _MARKERS[one.side], "label": label(one.name), **hollow}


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
    _scale_errors(axes, [error for one in scored for error in one.errors])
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
    _scale_errors(axes, [one.error for one in scored])
    legend_below(figure, axes)
    return figure


def _scale_errors(axes: Any, errors: list[float]) -> None:
    """From zero, so that a near tie looks like one; logarithmic if one method would flatten the others."""
    if max(errors) > 30 * min(errors) > 0:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.08 * max(errors) or 1)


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
