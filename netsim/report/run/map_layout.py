"""Where to draw each node."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netsim.world.world import World
from predictors import Graph
from predictors.arrays import Floats, Ints

_PIVOTS = 12
_SPRING_NODES = 400
_DRAWN_EDGES = 4000


@dataclass(frozen=True, eq=False)
class MapLayout:
    """The points and edges of the network on the report's maps."""

    points: Floats
    """(node, 2), centred on the origin, the longer side of length 1, north up."""
    edges: Ints
    """(edge, 2); none where there are too many to tell apart."""
    from_graph: bool
    """Whether the layout comes from the graph, for want of positions."""


def map_layout(world: World) -> MapLayout:
    positions, graph = world.dataset.positions, world.graph
    if positions is None:
        points = _from_graph(graph)
    elif world.dataset.geographic:
        points = projected(positions)
    else:
        points = positions[:, np.sort(np.argsort(-np.ptp(positions, axis=0), kind="stable")[:2])]
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    edges = np.zeros((0, 2), np.int64)
    if graph.edges <= _DRAWN_EDGES:
        edges = np.column_stack(sparse.triu(graph.adjacency).nonzero())
    return MapLayout(points / (np.ptp(points, axis=0).max() or 1), edges, positions is None)


def projected(positions: Floats) -> Floats:
    """Equirectangular about the network's middle, so that one across the date line stays in one piece."""
    latitudes, longitudes = np.radians(positions[:, :2]).T
    turns = np.exp(1j * longitudes)
    return np.column_stack([np.angle(turns / (turns.mean() or 1)) * np.cos(latitudes.mean()), latitudes])


def _from_graph(graph: Graph) -> Floats:
    """Principal axes of the hops to a few far-apart nodes, in linear time; then springs, if it is small."""
    hops = [dijkstra(graph.adjacency, indices=0, unweighted=True)]
    for _ in range(_PIVOTS - 1):
        hops.append(dijkstra(graph.adjacency, indices=int(np.min(hops, axis=0).argmax()), unweighted=True))
    distances = np.column_stack(hops)
    squares = np.minimum(distances, distances[np.isfinite(distances)].max() + 1) ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points: Floats = squares @ np.linalg.eigh(squares.T @ squares).eigenvectors[:, :-3:-1]
    # Nodes with the same hops to every pivot would hide each other.
    points /= np.ptp(points) or 1
    points += np.random.default_rng(0).normal(0, 0.2 / np.sqrt(graph.nodes), points.shape)
    if graph.nodes > _SPRING_NODES:
        return points
    import networkx as nx

    network = nx.from_scipy_sparse_array(graph.adjacency)
    placed = nx.spring_layout(
        network, pos=dict(enumerate(points)), weight=None, k=1.5 / np.sqrt(graph.nodes), seed=0
    )
    return np.array([placed[node] for node in range(graph.nodes)])
