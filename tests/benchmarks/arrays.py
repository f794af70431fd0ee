"""The array engine at 100,000 nodes, beside a bare SciPy product with the same, renumbered, matrix."""

import numpy as np

from netsim.engines.array.engine import local_order
from tests.benchmarks.workload import beside, medians, own_rate, scenario, timed_rate, world_of

NODES, STEPS, PRODUCTS = 100_000, 200, 300


def product_rate(matrix):
    signal = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return timed_rate(lambda: sum(len(matrix @ signal) and matrix.nnz for _ in range(PRODUCTS)))


def run():
    settings = scenario(NODES, STEPS, engine="array")
    world = world_of(settings)
    order = local_order(world)
    renumbered = world.graph.adjacency[order][:, order]
    renumbered.sort_indices()
    own, peer = medians(lambda: own_rate(settings), lambda: product_rate(renumbered))
    yield beside("Array engine", own, "a SciPy CSR product", peer)
