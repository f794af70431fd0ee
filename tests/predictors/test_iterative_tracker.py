import networkx as nx
import numpy as np
import pytest

from predictors import as_graph
from predictors.trackers.exact import ExactTracker
from predictors.trackers.iterative import IterativeTracker, fit_precision
from predictors.trackers.local import fit_blocks


def innovations_on(graph, steps):
    precision = nx.laplacian_matrix(graph).toarray() + 0.1 * np.eye(len(graph))
    shocks = np.random.default_rng(0).standard_normal((steps, len(graph)))
    return shocks @ np.linalg.cholesky(np.linalg.inv(precision)).T


def fitted(graph, innovations, rounds):
    blocks = fit_blocks(innovations, as_graph(graph), 16)
    rows = fit_precision(innovations, as_graph(graph), blocks, rounds)
    matrix = np.diag(rows.array("diagonal"))
    for node in range(len(graph)):
        matrix[node, rows[node].neighbours] = rows[node].precision
    return rows, matrix


@pytest.mark.parametrize("nodes", [30, 320], ids=["covariance selection", "sparse factorisation"])
@pytest.mark.parametrize("noise_std", [0, 0.3])
def test_it_converges_to_the_exact_update_for_the_same_covariance(nodes, noise_std):
    graph = nx.random_geometric_graph(nodes, (3 / nodes) ** 0.5, seed=1)
    innovations, random = innovations_on(graph, 300), np.random.default_rng(1)
    prior = random.standard_normal(nodes)
    readings = np.where(random.random(nodes) < 0.25, prior + innovations[0], np.nan)
    gaps = []
    for rounds in (1, 8, 1000):
        rows, matrix = fitted(graph, innovations, rounds)
        exact = ExactTracker(np.linalg.inv(matrix), noise_std).update(prior, readings)
        gaps.append(np.linalg.norm(IterativeTracker(rows, noise_std).update(prior, readings) - exact))
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 1e-6


def test_covariance_selection_keeps_the_sample_covariance_on_the_edges():
    graph = nx.petersen_graph()
    innovations = innovations_on(graph, 500)
    on_edges = nx.to_numpy_array(graph) > 0
    covariance = np.linalg.inv(fitted(graph, innovations, 2)[1])
    np.testing.assert_allclose(covariance[on_edges], (innovations.T @ innovations / 500)[on_edges], atol=1e-5)


def test_duplicate_and_constant_nodes_leave_it_positive_definite():
    graph = nx.complete_graph(8)
    innovations = innovations_on(graph, 5)
    innovations[:, 0], innovations[:, 1] = 0, innovations[:, 2]
    assert np.linalg.eigvalsh(fitted(graph, innovations, 4)[1])[0] > 0
