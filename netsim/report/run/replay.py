"""The data behind the report's replay. Its size has a ceiling, whatever the size of the run."""

import base64
from typing import Any

import numpy as np
from scipy import sparse

from netsim.agents.collection.reporter import COLLECT
from netsim.network.costs.ledger import OUTCOMES
from netsim.report.plotting import method_colours
from netsim.report.run.explorer import MOST_METHODS, pixels
from netsim.report.run.map_layout import MapLayout
from netsim.report.run.methods import featured, side_name
from netsim.report.run.per_node import ids_of
from netsim.scoring.replay import Snapshot
from netsim.study.run import Outcome
from netsim.wording import printable
from netsim.world.world import World
from predictors.arrays import Ints
from scenarios.network_settings import FaultSettings

_NONE = 2**16 - 1
_MOST_EDGES = 4000
_CHARGE_STEPS = 1000


def replay_data(outcome: Outcome, layout: MapLayout) -> dict[str, Any] | None:
    summary, world = outcome.summary, outcome.world
    # A method that sends nothing has least to watch, so it comes after the others.
    leading = sorted(featured(summary), key=lambda name: side_name(summary.methods[name]) == "alone")
    names = dict.fromkeys([*leading, *outcome.runs])
    replays = {name: replay for name in names if (replay := outcome.runs[name].recorder.replay)}
    if not replays:
        return None
    nodes = next(iter(replays.values())).nodes
    places = np.full(world.nodes + 1, _NONE)
    places[nodes] = np.arange(len(nodes))
    points = layout.points[nodes] - (layout.points[nodes].min(axis=0) + layout.points[nodes].max(axis=0)) / 2
    edges = np.column_stack(sparse.triu(world.graph.adjacency[nodes][:, nodes]).nonzero())
    methods = []
    for name, replay in list(replays.items())[:MOST_METHODS]:
        at_sink = outcome.runs[name].fit.method.uses_sink
        parents = places[world.tree.parents[nodes]] if at_sink else np.full(len(nodes), _NONE)
        methods.append(
            {
                "name": printable(name),
                "colour": method_colours(summary.methods)[name],
                "sinks": np.flatnonzero(np.isin(nodes, world.sinks)).tolist() if at_sink else [],
                "snapshots": [_snapshot(world, one, places, parents) for one in replay.snapshots],
            }
        )
    return {
        "ids": [printable(name) for name in ids_of(outcome, nodes)],
        "points": pixels(points / (np.ptp(points, axis=0).max() or 1)),
        "edges": _packed(edges[: (_MOST_EDGES if len(edges) <= _MOST_EDGES else 0)]),
        "methods": methods,
    }


def _snapshot(world: World, snapshot: Snapshot, places: Ints, parents: Ints) -> dict[str, Any]:
    """`parents` is brought up to date with the way that each node's readings were last seen to go."""
    receptions = snapshot.frames.receptions
    span_us = max((one.start_us for one in receptions), default=0)
    rows = []
    for one in receptions:
        sender, receiver = places[one.sender], places[one.receiver]
        if one.phase == COLLECT and not one.is_ack and (parents != _NONE).any():
            parents[sender] = receiver
            if parents[receiver] == sender:
                parents[receiver] = _NONE
        start = round(one.start_us / max(span_us, 1) * _NONE)
        rows.append((sender, receiver, start, 2 * OUTCOMES.index(one.fate) + one.is_ack))
    cut = places[
        np.column_stack([world.links.sources[snapshot.cut_links], world.links.targets[snapshot.cut_links]])
    ]
    return {
        "step": snapshot.step - world.test_start + 1,
        "time": str(world.dataset.times[snapshot.step : snapshot.step + 1].astype(str)[0]),
        "faults": [
            printable(fault.name) for fault in world.faults if _in_force(world, fault.settings, snapshot.step)
        ],
        "span": span_us / 1e6,
        "leftOut": snapshot.frames.left_out,
        "frames": _packed(np.array(rows)),
        "states": _packed(np.select([snapshot.empty, snapshot.down, snapshot.bad_sensor], [3, 2, 1])),
        "charge": _packed(np.nan_to_num(np.floor(snapshot.charge * _CHARGE_STEPS), nan=_NONE)),
        "parents": _packed(parents),
        "cut": _packed(cut[(cut[:, 0] < cut[:, 1]) & (cut[:, 1] != _NONE)][: _MOST_EDGES // 4]),
    }


def _in_force(world: World, fault: FaultSettings, step: int) -> bool:
    elapsed = step - world.test_start - fault.at
    steps = fault.duration or (1 if fault.kind == "spike" else None)
    return elapsed >= 0 and (bool(fault.rate) or steps is None or elapsed < steps)


def _packed(values: Any) -> str:
    return base64.b64encode(values.astype("<u2").tobytes()).decode()
