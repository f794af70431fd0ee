"""Counted costs against nodes N, edges |E| and hops L, in the network and at a sink.

Like is compared with like: the same GP-VAR on the same field, links and MAC, one step ahead and without
loss, so that all placements make the same forecasts. The sink returns them, or keeps them.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from netsim.experiments.findings import Chart, Findings, wide_table
from netsim.experiments.runner import ExperimentRunner
from predictors import GPVAR
from predictors.arrays import Floats

_NETWORK = "in the network"
_PLACEMENTS: dict[str, dict[str, Any]] = {
    _NETWORK: {},
    "sink, returning": {"placement": "sink"},
    "sink, keeping": {"placement": "sink", "return_forecasts": False},
}
_MEASURES = {
    "frames": "frames",
    "frames_without_acks": "frames without acks",
    "flops": "flops",
    "busiest_flops": "busiest node's flops",
    "active_energy_j": "active energy, J",
    "busiest_active_energy_j": "busiest node's active energy, J",
    "latency_s": "latency, s",
}
_DRAWN = ("frames", "flops", "busiest_active_energy_j", "latency_s")
_AXES = {"nodes": "nodes, N", "edges": "edges, |E|", "hops": "hops, L"}
_MACS = ("ideal", "tdma")
_NEIGHBOURS, _LAGS, _HOPS = 9, 2, 3
_CASE = ["varied", "mac", "nodes", "neighbours", "hops", "placement"]
_MOST_LAYOUTS = 4
_TIE = 0.05


def run(
    runner: ExperimentRunner,
    sizes: Sequence[int] = (16, 32, 64, 128, 256, 512, 1024, 2048),
    neighbours: Sequence[int] = (6, 12, 24, 48),
    hops: Sequence[int] = (1, 2, 4, 8),
    macs: Sequence[str] = _MACS,
) -> Findings:
    """|E| and L vary at the middle size. Slopes against N are fitted from there up, clear of the borders."""
    middle = sizes[len(sizes) // 2]
    points = [
        *(("nodes", size, _NEIGHBOURS, order) for order in (1, _HOPS) for size in sizes),
        *(("edges", middle, count, _HOPS) for count in neighbours),
        *(("hops", middle, _NEIGHBOURS, order) for order in hops),
    ]
    counts = pd.DataFrame(
        [row for mac in macs for point in points for row in _count(runner, mac, middle, *point)]
    )
    means = counts.drop(columns="seed").groupby(_CASE, sort=False, as_index=False).mean()
    crossings = pd.DataFrame(_crossings(means[means.varied == "nodes"]))
    main = means[(means.varied != "nodes") | (means.hops == _HOPS)]
    slopes = pd.DataFrame(_slopes(main[(main.varied != "nodes") | (main.nodes >= middle)]))
    charts = {f"against-{axis}": _chart(main[main.varied == axis], axis) for axis in _AXES}
    rounded = slopes.assign(slope=slopes.slope.round(2).add(0).map("{:.2f}".format))
    rounded["varied"] = rounded.varied.map({axis: label.split()[-1] for axis, label in _AXES.items()})
    rounded["placement"] = rounded.placement.str.split().str[-1]
    wins = crossings.assign(
        verdict=crossings.wins + crossings.nodes.map(" {:,.0f}".format).where(crossings.nodes.notna(), ""),
        hops="L = " + crossings.hops.astype(str),
    )
    printed_tables = {}
    for mac in macs:
        printed_tables[f"Log-log slopes, {mac} MAC"] = wide_table(
            rounded[rounded.mac == mac], "measure", ["placement", "varied"], "slope"
        )
        printed_tables[f"Sizes at which the network beats the sink, {mac} MAC"] = wide_table(
            wins[wins.mac == mac], "measure", ["against", "hops"], "verdict"
        )
    notes = [
        f"Measured from {sizes[0]:,} to {sizes[-1]:,} nodes; always and never speak of that range alone.",
        "A sink that keeps its forecasts does less than the others: no node learns its own.",
    ]
    return Findings(
        {"counts": counts, "slopes": slopes, "crossings": crossings}, charts, printed_tables, notes
    )


def _count(
    runner: ExperimentRunner, mac: str, middle: int, varied: str, nodes: int, neighbours: int, hops: int
) -> Iterator[dict[str, Any]]:
    """Small fields differ most from one layout to the next, so they get several."""
    runner.on_task(f"{nodes:,} nodes, {mac} MAC")
    layouts = min(max(1, middle // nodes), _MOST_LAYOUTS)
    # Without loss every step costs the same, so there are only as many as a fit needs, and one to test.
    steps = GPVAR(_LAGS, hops).least_samples + 1
    data = {"horizon": 1, "data.steps": steps, "data.split": (1 - 1 / steps, 0, 1 / steps)}
    for (placement, where), seed in product(_PLACEMENTS.items(), range(layouts)):
        settings = {"seed": seed, "data.size": nodes, "graph.neighbours": neighbours, "network.mac": mac}
        trial = runner.trial(
            "field", {"lags": _LAGS, "hops": hops, "tracker": "none", **where}, data | settings
        )
        case, costs = (varied, mac, nodes, neighbours, hops, placement), trial.costs()
        yield {
            **dict(zip(_CASE, case, strict=True)),
            "seed": seed,
            "edges": trial.study.graph.edges,
            "components": len(trial.world.tree.sinks),
            "rnmse": trial.by_horizon()[0]["rnmse"],
            **{measure: costs[measure] for measure in _MEASURES},
        }


def _slopes(means: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for mac, placement, axis, measure in product(means.mac.unique(), _PLACEMENTS, _AXES, _MEASURES):
        own = means[(means.mac == mac) & (means.placement == placement) & (means.varied == axis)]
        slope = log_log_slope(own[axis].to_numpy(), own[measure].to_numpy())
        yield {"mac": mac, "placement": placement, "varied": axis, "measure": measure, "slope": slope}


def _crossings(means: pd.DataFrame) -> Iterator[dict[str, Any]]:
    sinks = [placement for placement in _PLACEMENTS if placement != _NETWORK]
    for mac, against, hops, measure in product(means.mac.unique(), sinks, means.hops.unique(), _MEASURES):
        costs = wide_table(means[(means.mac == mac) & (means.hops == hops)], "nodes", "placement", measure)
        ratios = (costs[_NETWORK] / costs[against]).to_numpy()
        wins, nodes = crossing(costs.index.to_numpy(), ratios)
        place = {"mac": mac, "against": against, "hops": hops, "measure": measure}
        yield place | {"wins": wins, "nodes": nodes, "ratio_at_largest": ratios[-1]}


def _chart(means: pd.DataFrame, axis: str) -> Chart:
    points = means.melt([axis, "mac", "placement"], list(_DRAWN))
    return Chart(
        points.assign(measure=points.variable.map(_MEASURES)),
        *(axis, "value", _AXES[axis], "a step, {} MAC"),
        series="placement",
        panel="measure",
        row="mac",
        log_x=True,
        log_y=True,
    )


def log_log_slope(sizes: Floats, costs: Floats) -> float:
    """The least-squares p in cost ∝ size^p."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def crossing(sizes: Floats, ratios: Floats) -> tuple[str, float]:
    """When `ratios`, of one cost to another at rising sizes, stay below 1. Nothing is extrapolated.

    One of "always", "never", "tie" (within 5% throughout), "from" and "only below". The last two come with
    the size at the last crossing.
    """
    if np.abs(ratios - 1).max() < _TIE:
        return "tie", np.nan
    wins = ratios < 1
    changes = np.flatnonzero(wins[1:] != wins[:-1])
    if not changes.size:
        return "always" if wins[0] else "never", np.nan
    pair = slice(changes[-1], changes[-1] + 2)
    (before, after), (small, large) = np.log(ratios[pair]), sizes[pair]
    return "from" if wins[-1] else "only below", float(small * (large / small) ** (before / (before - after)))
