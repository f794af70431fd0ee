"""The JSON export of each node's record, which docs/reference/model-files.md describes."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from netsim.agents.forecast.agent import NodeRecord
from netsim.methods.in_network import node_records, with_patience
from netsim.model.stored import StoredModel
from netsim.model.timeline import Timeline
from predictors.records import PerNode, Ragged, Records, entry_of
from predictors.trackers.registry import tracker_name
from predictors.turns import Turns
from scenarios.method_settings import MethodSettings


def records_of(stored: StoredModel) -> Records[NodeRecord]:
    about = stored.about
    widths = stored.widths.half_widths if stored.node_widths is None else stored.node_widths
    return node_records(
        stored.model,
        with_patience(MethodSettings.model_validate(about.settings), stored.model, about.horizon),
        stored.tracker,
        half_widths=widths[: about.horizon].T,
        gates=stored.gates,
        limit=about.limit,
        noise_std=about.noise_std,
        value_bits=about.value_bits,
        full_scale=about.full_scale,
        turns=Turns(about.turns.steps, np.array(about.turns.of_nodes)) if about.turns else None,
    )


def first_time_of(timeline: Timeline) -> float | str:
    if timeline.kind != "stamps":
        return timeline.first
    zone = UTC if timeline.zoned else None
    return (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=timeline.first)).isoformat()


def firmware_of(stored: StoredModel) -> dict[str, Any]:
    about, records = stored.about, records_of(stored)
    columns = {**records.columns, **records.columns["model"].columns}
    del columns["model"]
    own = {name: column for name, column in columns.items() if name == "tracker" or _differs(column)}
    ids = about.node_ids
    return {
        "format": _format_of(stored),
        "model": about.settings["model"],
        "unit": about.unit,
        "first_time": first_time_of(about.timeline),
        "period_s": about.period_s,
        "interval_level": about.interval_level,
        "tracker": tracker_name(stored.tracker) if stored.tracker and about.tracks else None,
        "adaptation": None,
        **{name: _plain(column, 0, ids) for name, column in columns.items() if name not in own},
        "nodes": [
            {"id": ids[node], **{name: _plain(column, node, ids) for name, column in own.items()}}
            for node in range(records.nodes)
        ],
    }


def _format_of(stored: StoredModel) -> int:
    """2 only where a reader of format 1 would go wrong."""
    settings = MethodSettings.model_validate(stored.about.settings)
    return 2 if settings.tracker == "subgraph" or settings.per_edge or settings.sources else 1


def _differs(column: Any) -> bool:
    """Whether a column is listed with each node, and not once for all."""
    if isinstance(column, Records):
        return any(map(_differs, column.columns.values()))
    return isinstance(column, PerNode | Ragged)


def _plain(column: Any, node: int, ids: list[str]) -> Any:
    """A node's entry as JSON holds it, with ids in place of addresses."""
    if isinstance(column, Records):
        return {name: _plain(inner, node, ids) for name, inner in column.columns.items()}
    value = entry_of(column, node)
    if isinstance(column, Ragged) and column.addresses:
        return [ids[address] for address in value.tolist()]
    if isinstance(value, tuple):
        return [part._asdict() if hasattr(part, "_asdict") else part for part in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
