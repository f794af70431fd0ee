import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

from predictors import GPVAR, Graph, InputError, as_graph, neighbour_graph
from predictors.graphs.geometry import Layout
from tests.predictors.dense import GRAPHS, random_weights, shift_of


@pytest.mark.parametrize("weights", [*GRAPHS.values(), random_weights(100), 1e12 * random_weights(100)])
def test_shift_is_the_laplacian_over_its_largest_eigenvalue(weights):
    np.testing.assert_allclose(as_graph(weights).shift.toarray(), shift_of(weights), atol=1e-10)


def test_every_kind_of_graph_gives_the_same_weights():
    import pygsp

    weights = GRAPHS["random"]
    looped = weights + np.eye(12)
    for graph in (sparse.coo_matrix(weights), nx.from_numpy_array(looped), pygsp.graphs.Graph(weights)):
        np.testing.assert_array_equal(as_graph(graph).adjacency.toarray(), weights)


def test_networkx_nodes_are_matched_by_name():
    graph = nx.Graph([("a", "b"), ("b", "c")])
    assert as_graph(graph, ["b", "c", "a"]).degrees.tolist() == [2, 1, 1]
    with pytest.raises(InputError, match="differ in c, d"):
        as_graph(graph, ["a", "b", "d"])


@pytest.mark.parametrize(
    ("graph", "cause"),
    [(np.eye(3, k=1), "directed"), (-np.ones((2, 2)), "negative"), (np.ones((2, 3)), "square"), ("x", "str")],
)
def test_bad_graphs_are_refused(graph, cause):
    with pytest.raises(InputError, match=cause):
        as_graph(graph)


def test_neighbour_and_radius_graphs_match_brute_force():
    points = np.random.default_rng(0).random((40, 2))
    distances = cdist(points, points)
    weights = np.exp(-distances / pdist(points).mean()) * (1 - np.eye(40))
    near = distances.argsort(axis=1).argsort(axis=1) <= 4
    np.testing.assert_allclose(neighbour_graph(points, 4).adjacency.toarray(), weights * (near | near.T))
    within = neighbour_graph(points, radius=0.2).adjacency.toarray()
    np.testing.assert_allclose(within, weights * (distances <= 0.2))


def test_ties_and_duplicate_points_do_not_depend_on_order():
    points = np.array([(x, y) for x in range(4) for y in range(4)] + [(1, 1)] * 2, dtype=float)
    order = np.random.default_rng(0).permutation(len(points))
    weights = neighbour_graph(points, 3).adjacency.toarray()
    np.testing.assert_allclose(
        neighbour_graph(points[order], 3).adjacency.toarray(), weights[order][:, order]
    )
    assert not weights.diagonal().any()


@pytest.mark.parametrize(("nodes", "edges"), [(1, 0), (2, 1), (5, 10)])
def test_fewer_nodes_than_neighbours_are_all_joined(nodes, edges):
    assert neighbour_graph(np.random.default_rng(0).random((nodes, 2)), 10).edges == edges


def test_geographic_distance_crosses_the_date_line():
    layout = Layout(np.array([[0, 179.5], [0, -179.5], [90, 0]]), geographic=True)
    distances = layout.distances(np.array([0, 0]), np.array([1, 2]))
    np.testing.assert_allclose(distances, 6_371_000 * np.radians([1, 90]))


def test_numbered_nodes_stand_for_places_only_beside_labels_that_are_no_numbers():
    star = nx.star_graph(2)
    assert as_graph(star, ["x", "y", "z"]).degrees.tolist() == [2, 1, 1]
    assert as_graph(star, [2, 1, 0]).degrees.tolist() == [1, 1, 2]
    for labels in ([1, 2, 3], ["1", "2", "3"]):
        with pytest.raises(InputError, match="differ in 0, 3"):
            as_graph(star, labels)


def test_a_dataframe_of_weights_is_matched_by_name():
    frame = nx.to_pandas_adjacency(nx.path_graph("abc"))
    for weights in (frame, frame.loc[["c", "a", "b"]], frame.reset_index(drop=True)):
        assert as_graph(weights, ["b", "c", "a"]).degrees.tolist() == [2, 1, 1]
    assert as_graph(pd.DataFrame(frame.to_numpy()), ["b", "c", "a"]).degrees.tolist() == [1, 2, 1]


def test_renumbering_for_the_cache_changes_no_forecast(monkeypatch):
    rng = np.random.default_rng(0)
    adjacency = neighbour_graph(rng.random((400, 2)), neighbours=5).adjacency
    readings = rng.standard_normal((60, 400)).cumsum(axis=0) / 10

    def forecasts(graph):
        return GPVAR(lags=2, hops=3).fit(readings, graph).forecast(readings, 3)

    plain = Graph(adjacency)
    expected = forecasts(plain)
    monkeypatch.setattr("predictors.graphs.graph._NEAR_NODES", 20)
    renumbered = Graph(adjacency)
    assert plain.local_order is None and sorted(renumbered.local_order) == list(range(400))
    np.testing.assert_allclose(forecasts(renumbered), expected, rtol=1e-9)
