"""Joining a layout and a graph to the readings: by id, and by order only where a file has no ids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from predictors.arrays import Bools, Ints
from scenarios.dataset import Dataset
from scenarios.messages import override
from scenarios.readers.ids import NumberedIds, locate, natural_order, near_miss
from scenarios.readers.network.edges import Edges
from scenarios.readers.network.nodes import NodePositions
from scenarios.readers.questions import cure_by, ignoring
from scenarios.readers.source import Source, counted, listing


def _by_order(source: Source, data: Dataset, count: int) -> None:
    steps, nodes = data.readings.shape
    if count != nodes:
        cure = (
            "Give both files ids"
            if count != steps
            else f"If a row is a node, use {override({'data.transpose': True})}"
        )
        raise source.error(
            f"has {count:,} nodes and the readings have {nodes:,}, with no ids to join by", cure
        )
    source.note("joined to the readings by order, since one of the two has no ids.")


def name_nodes(source: Source, data: Dataset, ids: list[str] | None) -> Dataset:
    """Readings without ids take those of another file, in its order."""
    if not isinstance(data.node_ids, NumberedIds) or ids is None:
        return data
    if set(ids) >= set(data.node_ids):
        return replace(data, node_ids=list(data.node_ids))
    if {f"{value:.0f}" for value in data.readings[0]} == set(ids) and len(ids) > 2:
        raise source.error("its ids are the first row of the readings", "Give the readings a time column")
    _by_order(source, data, len(ids))
    return replace(data, node_ids=ids)


def with_layout(source: Source, data: Dataset, layout: NodePositions, needed: Bools) -> Dataset:
    """`data` with a position for every node that is `needed`."""
    data = name_nodes(source, data, layout.ids)
    if layout.ids is None:
        _by_order(source, data, len(layout.positions))
        positions, rows = layout.positions, np.arange(len(layout.positions))
    else:
        rows = locate(data.node_ids, layout.ids)
        positions = np.where(rows[:, None] >= 0, layout.positions[rows], np.nan)
        spare = [layout.ids[row] for row in np.setdiff1d(np.arange(len(layout.ids)), rows)]
        if spare := [name for name in spare if name and name not in source.settings.ignore]:
            source.note(f"no readings for {listing(spare)}; left out.")
    unplaced = needed & ~np.isfinite(positions).all(axis=1)
    if unplaced.any():
        blank = unplaced & (rows >= 0)
        lost = [data.node_ids[node] for node in np.flatnonzero(blank if blank.any() else unplaced).tolist()]
        leaving = [ignoring(source, lost[:30], "To leave them out")] if len(lost) < needed.sum() else []
        if blank.any():
            axis = int(np.isfinite(positions[blank]).all(axis=0).argmin())
            what = repr(layout.headings[axis]) if layout.headings else "finite coordinate"
            cause, cure = f"has no {what} for {listing(lost)}", "Fill it in"
        else:
            cause = f"has no position for {listing(lost)} of the readings"
            cure = (
                "Add them"
                if leaving
                else f"Its ids are {listing(layout.ids or [])}; use the same ones in both files"
            )
            cure = f"{near_miss(lost, spare)} {cure}".lstrip()
        raise source.error(cause, f"{cure}. {cure_by(*leaving)}" if leaving else cure)
    return replace(data, positions=positions, geographic=layout.geographic)


def with_graph(source: Source, data: Dataset, edges: Edges, known: Sequence[str]) -> Dataset:
    """`data` with the graph made undirected and free of self-loops. `known` ids may lack readings."""
    if isinstance(data.node_ids, NumberedIds) and edges.ids and (locate(edges.ids, data.node_ids) < 0).any():
        # An edge list has no order of its own; counting from 1, or by name, is the one that people mean.
        data = name_nodes(source, data, [edges.ids[place] for place in natural_order(edges.ids)])
    if edges.ids is None:
        _by_order(source, data, edges.size)
    if loops := np.count_nonzero((edges.sources == edges.targets) & (edges.values > 0)):
        source.note(f"dropped {counted(loops, 'self-loop')}.")
    entries = place_entries(source, edges, data.node_ids, known)
    heaviest = entries.groupby(["source", "target"], as_index=False).max()
    if len(heaviest) < len(entries.drop_duplicates()):
        source.note("some links are listed with several weights; the largest is kept.")
    directed = as_matrix(heaviest, len(data.node_ids))
    if not directed.nnz:
        raise source.error("has no link between two nodes of the readings", "Check that the ids are the same")
    # A list that gives each link once is undirected as it stands.
    if directed.multiply(directed.T).count_nonzero() and (directed != directed.T).nnz:
        source.note("the graph is directed; each link now goes both ways, with the larger of its weights.")
    return replace(data, adjacency=sparse.csr_array(directed.maximum(directed.T)))


def place_entries(
    source: Source, edges: Edges, node_ids: Sequence[str], known: Sequence[str]
) -> pd.DataFrame:
    """The entries between different nodes of the readings, as source, target and value."""
    nodes = np.arange(edges.size) if edges.ids is None else _locate_ends(source, edges.ids, node_ids, known)
    sources, targets = nodes[edges.sources], nodes[edges.targets]
    kept = (sources >= 0) & (targets >= 0) & (sources != targets)
    return pd.DataFrame({"source": sources[kept], "target": targets[kept], "value": edges.values[kept]})


def _locate_ends(source: Source, ids: list[str], node_ids: Sequence[str], known: Sequence[str]) -> Ints:
    nodes = locate(ids, node_ids)
    strangers = sorted({ids[place] for place in np.flatnonzero(nodes < 0)} - set(known))
    unlinked = [node_ids[node] for node in np.setdiff1d(np.arange(len(node_ids)), nodes).tolist()]
    # Leftovers on one side are a larger network or a lone node; on both, the ids do not agree.
    if strangers and (unlinked or near_miss(strangers, node_ids)):
        never = f", and never names {listing(unlinked)}" if unlinked else ""
        cure = "Use the same ids in both files, or list the extra ones in data.ignore"
        raise source.error(
            f"links {listing(strangers)}, which the readings lack{never}",
            f"{near_miss(strangers, node_ids)} {cure}".lstrip(),
        )
    if strangers:
        source.note(f"no readings for {listing(strangers)}; their links are left out.")
    return nodes


def as_matrix(entries: pd.DataFrame, size: int) -> sparse.csr_array:
    matrix = sparse.csr_array((entries["value"], (entries["source"], entries["target"])), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix
