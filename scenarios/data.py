"""From a scenario's `[data]` table, or from arrays, to a `Dataset`."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from predictors.arrays import Bools
from predictors.errors import InputError
from scenarios.data_settings import DataSettings
from scenarios.dataset import Dataset
from scenarios.datasets import DATASETS
from scenarios.messages import flag
from scenarios.readers.ids import NumberedIds, locate, near_miss
from scenarios.readers.layout.memory import from_memory
from scenarios.readers.layout.readings import read_readings
from scenarios.readers.network.edges import read_edges
from scenarios.readers.network.join import as_matrix, place_entries, with_graph, with_layout
from scenarios.readers.network.nodes import positions_from_memory, read_nodes
from scenarios.readers.network.weights import with_weights
from scenarios.readers.source import Source, listing
from scenarios.readers.survey import describe, survey_network, survey_readings


def load_data(
    settings: DataSettings, seed: int = 0, data_dir: Path | None = None, *, check_ignored: bool = True
) -> Dataset:
    """The data set or the files that `settings` names.

    `data_dir` holds the original files of the data sets; without it they are downloaded.
    Nodes without any reading are left out, and `notes` says so.
    With `check_ignored`, a name in `data.ignore` that no file has is an error.
    """
    notes: list[str] = []
    met: list[str] = []
    if settings.readings is None:
        data = _load_named(settings, seed, data_dir)
        if not (settings.nodes or settings.edges or settings.ignore):
            return data
        # A data set's ids are real ids, even where they are numbers.
        data = replace(data, node_ids=list(data.node_ids))
    else:
        source = Source(Path(settings.source_name), settings, notes)
        data = read_readings(source)
        if known_nodes := _named_elsewhere(source, data):
            notes.clear()
            data = read_readings(replace(source, known_nodes=known_nodes))
        met += source.ignored_columns
    needed = _nodes_to_keep(data, settings, notes)

    known = list(settings.ignore)
    if settings.nodes is not None:
        source = Source(Path(settings.nodes), settings, notes)
        layout = read_nodes(source, data.node_ids)
        data = with_layout(source, data, layout, needed)
        known += layout.ids or []
        met += layout.ids or []
    if settings.edges is not None:
        source = Source(Path(settings.edges), settings, notes)
        edges = with_weights(source, read_edges(source, data.node_ids), data)
        data = with_graph(source, data, edges, known)
        met += edges.ids or []
    if check_ignored and settings.ignore:
        _check_ignored(settings, [*met, *data.node_ids])
    data = _only(data, needed)
    summary = data.notes if settings.readings is None else (describe(data), *survey_readings(data))
    return replace(data, unit=settings.unit or data.unit, notes=(*summary, *notes, *survey_network(data)))


def _named_elsewhere(source: Source, data: Dataset) -> frozenset[str]:
    """The columns that look like counters or flags, but that another file shows to be sensors."""
    settings, ids = source.settings, [*source.doubted_columns]
    named = set(data.node_ids) if ids else set()
    if ids and settings.nodes:
        named.update(read_nodes(Source(Path(settings.nodes), settings), [*data.node_ids, *ids]).ids or ())
    if ids and settings.edges:
        named.update(read_edges(Source(Path(settings.edges), settings), [*data.node_ids, *ids]).ids or ())
    return frozenset(named.intersection(ids))


def read_link_table(
    path: str | Path, node_ids: Sequence[str], notes: list[str] | None = None
) -> sparse.csr_array:
    """Measured delivery ratios: entry [i, j] is the share of i's frames that reach j.

    A link goes only the way that the file lists it. Several measurements of one link are averaged.
    Lines on what was assumed or left out are added to `notes`.
    """
    source = Source(Path(path), DataSettings(), [] if notes is None else notes)
    edges = read_edges(source, node_ids, ratios=True)
    if edges.ids is None and edges.size != len(node_ids):
        raise source.error(
            f"has {edges.size:,} nodes, not {len(node_ids):,}", "Label its rows and columns with ids"
        )
    entries = place_entries(source, edges, node_ids, ())
    if entries.empty:
        raise source.error("has no link between two nodes of the readings", "Check that the ids are the same")
    return as_matrix(entries.groupby(["source", "target"], as_index=False).mean(), len(node_ids))


def dataset_from_arrays(
    readings: Any, graph: Any = None, positions: Any = None, settings: DataSettings | None = None
) -> Dataset:
    """A `Dataset` from a (time, node) array or DataFrame, in which NaN is a gap.

    A NetworkX graph or a DataFrame of weights is joined to the columns by id; other graphs, by order.
    `positions` is a (node, 2 or 3) array in metres, a dict from id to coordinates, or a DataFrame
    with ids and `lat`, `lon` or `x`, `y`.
    """
    settings = settings or DataSettings()
    notes: list[str] = []
    data = from_memory(Source(Path("readings"), settings, notes), readings)
    needed = _nodes_to_keep(data, settings, notes)
    if graph is not None:
        from predictors.graphs.graph import as_graph

        labels = None if isinstance(data.node_ids, NumberedIds) else data.node_ids
        adjacency = as_graph(graph, labels).adjacency
        if adjacency.shape[0] != len(data.node_ids):
            raise InputError(
                f"The graph has {adjacency.shape[0]:,} nodes and the readings have {len(data.node_ids):,}",
                "Pass the readings as (time, node), with a column for each node",
            )
        data = replace(data, adjacency=adjacency)
    if positions is not None:
        source = Source(Path("positions"), settings, notes)
        data = with_layout(source, data, positions_from_memory(source, positions, data.node_ids), needed)
    data = _only(data, needed)
    return replace(data, notes=(describe(data), *survey_readings(data), *notes, *survey_network(data)))


def _load_named(settings: DataSettings, seed: int, data_dir: Path | None) -> Dataset:
    name = "field" if settings.dataset is None else settings.dataset
    if name not in DATASETS:
        raise InputError(
            f"data.dataset: there is no data set {name!r}.{_guess(name, list(DATASETS))} "
            f"Choose among {', '.join(DATASETS)}, or pass a file with {flag('readings')}."
        )
    data = DATASETS[name](settings, seed, data_dir)
    return replace(data, unit=settings.unit or data.unit)


def _guess(name: str, among: Sequence[str]) -> str:
    return "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(name, among, n=1))


def _check_ignored(settings: DataSettings, met: Sequence[str]) -> None:
    folded = {name.casefold() for name in met}
    if stray := [name for name in settings.ignore if name.casefold() not in folded]:
        hint = near_miss(stray, met) or _guess(stray[0], met)
        raise InputError(
            f"{settings.source_name}: has no node or column {listing(stray)} "
            f"for data.ignore to leave out.{hint} Correct the name, or remove it."
        )


def _nodes_to_keep(data: Dataset, settings: DataSettings, notes: list[str]) -> Bools:
    kept = np.ones(len(data.node_ids), bool)
    if settings.ignore:
        ignored = locate(settings.ignore, data.node_ids)
        kept[ignored[ignored >= 0]] = False
    silent = kept & np.isnan(data.readings).all(axis=0)
    if silent.any():
        notes.append(f"Without any reading, and left out: {listing(np.array(list(data.node_ids))[silent])}.")
    if not (kept & ~silent).any():
        where = settings.source_name if settings.readings or settings.dataset else "readings"
        raise InputError(
            "no node has a reading", "Check the export, data.missing and data.ignore", place=where
        )
    return np.asarray(kept & ~silent)


def _only(data: Dataset, kept: Bools) -> Dataset:
    if kept.all():
        return data
    nodes = np.flatnonzero(kept)
    return replace(
        data,
        readings=np.ascontiguousarray(data.readings[:, nodes]),
        node_ids=[data.node_ids[node] for node in nodes.tolist()],
        positions=None if data.positions is None else data.positions[nodes],
        adjacency=None if data.adjacency is None else data.adjacency[nodes][:, nodes],
    )
