"""Whether the numbers on a graph's links are weights or distances, and turning distances into weights."""

from dataclasses import replace

import numpy as np

from predictors.graphs.geometry import Layout
from scenarios.dataset import Dataset
from scenarios.messages import override
from scenarios.readers.ids import locate
from scenarios.readers.network.edges import Edges
from scenarios.readers.source import Source

_LARGE, _LARGE_WHOLE = 10, 100
"""Similarities are seldom above the first, and counts of contacts or routes seldom above the second."""
_FEWEST_LENGTHS = 5
_MOST_DETOURS = 20


def with_weights(source: Source, edges: Edges, data: Dataset) -> Edges:
    """A distance d becomes exp(−d / mean d), as in a graph that is built from positions."""
    meaning = source.settings.edge_values or edges.meaning or _by_evidence(source, edges, data)
    links = edges.sources != edges.targets
    if meaning == "weights" or not links.any():
        return edges
    source.note("the links' values are distances, so nearer nodes get larger weights (see data.edge_values).")
    distances = edges.values[links]
    weights = np.exp(-np.minimum(distances / (distances.mean() or 1), 200))
    return replace(edges, sources=edges.sources[links], targets=edges.targets[links], values=weights)


def _by_evidence(source: Source, edges: Edges, data: Dataset) -> str:
    loops = edges.sources == edges.targets
    values = edges.values[~loops]
    if not len(values) or not np.ptp(values):
        return "weights"
    likeness = _correlation_with_lengths(edges, data)
    # A node is at no distance from itself, and is as like itself as can be.
    if likeness > 0.9 or (loops.any() and not edges.values[loops].any() and values.max() > 1):
        return "distances"
    is_large = values.max() > (_LARGE if (values % 1).any() else _LARGE_WHOLE)
    if (is_large or _is_metric(edges)) and not (
        likeness < -0.5 or (loops.any() and edges.values[loops].min() >= values.max())
    ):
        raise source.error(
            f"its links have values from {values.min():g} to {values.max():g}, and nothing says what "
            "they are",
            f"If nearer nodes have smaller values, use {override({'data.edge_values': 'distances'})}; "
            f"if larger ones, {override({'data.edge_values': 'weights'})}",
        )
    source.note(
        "the links' values are taken as weights, larger for nodes that are more alike (see data.edge_values)."
    )
    return "weights"


def _is_metric(edges: Edges) -> bool:
    """Whether every pair has a value, and no detour is shorter, which varied weights hardly ever show."""
    links = edges.sources != edges.targets
    values = edges.values[links]
    is_full = edges.size >= _FEWEST_LENGTHS and len(values) == edges.size * (edges.size - 1)
    if not is_full or values.max() <= max(1, 2 * values.min()):
        return False
    matrix = np.zeros((edges.size, edges.size))
    matrix[edges.sources[links], edges.targets[links]] = values
    detours = (matrix[:, via, None] + matrix[via] for via in range(min(edges.size, _MOST_DETOURS)))
    return all((matrix <= 1.02 * detour).all() for detour in detours)


def _correlation_with_lengths(edges: Edges, data: Dataset) -> float:
    """Between the values and the links' lengths by the nodes' positions; 0 where those are unknown."""
    if data.positions is None or (edges.ids is None and edges.size != len(data.node_ids)):
        return 0
    nodes = np.arange(edges.size) if edges.ids is None else locate(edges.ids, data.node_ids)
    placed = np.append(np.isfinite(data.positions).all(axis=1), False)
    sources, targets = nodes[edges.sources], nodes[edges.targets]
    kept = placed[sources] & placed[targets] & (sources != targets)
    lengths = Layout(np.nan_to_num(data.positions), data.geographic).distances(sources[kept], targets[kept])
    if len(np.unique(lengths)) < _FEWEST_LENGTHS or not np.ptp(edges.values[kept]):
        return 0
    return float(np.corrcoef(lengths, edges.values[kept])[0, 1])
