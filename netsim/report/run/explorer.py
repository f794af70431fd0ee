"""The data behind the report's map. Its size has a ceiling, whatever the size of the run."""

import base64
from typing import Any

import numpy as np

from netsim.report.plotting import method_colours
from netsim.report.run.figures import typical_node
from netsim.report.run.map_layout import MapLayout
from netsim.report.run.methods import featured
from netsim.report.run.per_node import active_energy_j, ids_of
from netsim.study.run import Outcome
from netsim.wording import printable
from predictors.arrays import Floats

_MOST_NODES, _MOST_STEPS, MOST_METHODS = 200, 240, 8
_MOST_VALUES = 500_000
_BACKDROP_NODES = 3000
_GAP = 2**16 - 1


def explorer_data(outcome: Outcome, layout: MapLayout) -> dict[str, Any]:
    """Readings and forecasts of the first test steps, at the first and the last horizon."""
    dataset, summary = outcome.world.dataset, outcome.summary
    leading = featured(summary)
    runs = {
        name: outcome.runs[name] for name in list(dict.fromkeys([*leading, *outcome.runs]))[:MOST_METHODS]
    }
    excerpt = next(iter(runs.values())).recorder.excerpt
    kept_steps, kept_nodes, horizon = excerpt.forecasts.shape
    places = np.unique(np.linspace(0, kept_nodes - 1, _MOST_NODES).round().astype(np.int64))
    nodes, horizons = excerpt.nodes[places], sorted({1, horizon})
    series = 1 + 2 * len(runs) * len(horizons)
    steps = min(kept_steps, _MOST_STEPS, _MOST_VALUES // (len(nodes) * series))
    window = slice(excerpt.first_step, excerpt.first_step + steps)
    backdrop = np.random.default_rng(0).permutation(len(layout.points))[:_BACKDROP_NODES]
    return {
        "ids": [printable(name) for name in ids_of(outcome, nodes)],
        "typical": typical_node(outcome, nodes),
        "sinks": np.flatnonzero(np.isin(ids_of(outcome, nodes), summary.sinks)).tolist(),
        "points": pixels(layout.points[nodes]),
        "backdrop": pixels(layout.points[np.setdiff1d(backdrop, nodes)]),
        "edges": pixels(layout.points[layout.edges].reshape(-1, 4)),
        "times": [str(time) for time in dataset.times[window].astype(str)],
        "unit": printable(summary.unit),
        "horizons": horizons,
        "readings": _packed(dataset.readings[window, nodes]),
        "methods": [
            {
                "name": printable(name),
                "colour": method_colours(summary.methods)[name],
                "atSink": run.fit.method.uses_sink,
                "energy": [float(f"{spent:.4g}") for spent in active_energy_j(outcome, run)[nodes]],
                "down": base64.b64encode(
                    np.packbits(run.recorder.excerpt.down[:steps, places].T).tobytes()
                ).decode(),
                "forecasts": [
                    _packed(run.recorder.excerpt.forecasts[:steps, places, h - 1]) for h in horizons
                ],
                "widths": [
                    _packed(run.recorder.excerpt.half_widths[:steps, places, h - 1]) for h in horizons
                ],
            }
            for name, run in runs.items()
        ],
    }


def pixels(points: Floats) -> Any:
    """On a canvas 1000 wide, where y runs down."""
    return (1000 * points * np.resize([1, -1], points.shape[1])).round().astype(np.int64).tolist()


def _packed(values: Floats) -> dict[str, Any]:
    """(step, node) values at 16 bits each, every node on its own scale."""
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    lows = np.nan_to_num(np.fmin.reduce(values, axis=0))
    units = np.nan_to_num(np.fmax.reduce(values, axis=0) - lows) / (_GAP - 1)
    codes = np.nan_to_num(np.rint((values - lows) / np.where(units > 0, units, 1)), nan=_GAP)
    return {
        "lows": lows.tolist(),
        "units": units.tolist(),
        "codes": base64.b64encode(codes.T.astype("<u2").tobytes()).decode(),
    }
