"""Small networks and short ways to simulate them."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.signal import lfilter

from netsim.engines.event.engine import Deployment, Network
from netsim.network.costs.ledger import Ledger
from netsim.planning.stacks import survey, without_stacks
from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import Options, run_study
from netsim.sweeps.inputs import SweepInputs
from netsim.world.nodes import describe_node, schedule_for
from predictors import as_graph
from scenarios.data import dataset_from_arrays
from scenarios.dataset import Dataset
from scenarios.loading import load_scenario

GPVAR = {"lags": 2, "hops": 2}
PAPER = {"lags": 2, "hops": 4}
DIRECT = {"lags": 3, "hops": 1, "multistep": "direct", "per_node": True, "season": 24}
FILTER = {"model": "subgraph", "lags": 3, "rank": 3, "penalty": 100, "options": {"relays": True}}
SINK = {"model": "gvarma", "lags": 3}


def wavy(nodes, steps=60, seed=0):
    """Readings with memory, a part common to all nodes, and a mean of each node's own."""
    random = np.random.default_rng(seed)
    shocks = random.standard_normal((steps, nodes)) + random.standard_normal((steps, 1))
    return lfilter([1], [1, -0.8], shocks, axis=0) + random.uniform(5, 15, nodes)


def weighted(graph, seed=0):
    for (_, _, edge), weight in zip(
        graph.edges(data=True), np.random.default_rng(seed).uniform(0.2, 2, len(graph.edges)), strict=True
    ):
        edge["weight"] = weight
    return graph


@st.composite
def random_graphs(draw, most=14):
    """Sparse ones fall apart and have isolated nodes."""
    seed = draw(st.integers(0, 10_000))
    return weighted(
        nx.gnp_random_graph(draw(st.integers(2, most)), draw(st.sampled_from([0.1, 0.25, 0.6])), seed), seed
    )


def dataset_of(graph, readings=None, positions=None):
    adjacency = None if graph is None else as_graph(graph).adjacency
    nodes = len(positions) if graph is None else adjacency.shape[0]
    readings = wavy(nodes) if readings is None else readings
    positions = None if positions is None else np.array(positions, dtype=float)
    ids = [f"n{node}" for node in range(nodes)]
    return Dataset(readings, ids, pd.RangeIndex(len(readings)), 3600.0, positions, adjacency=adjacency)


def world_of(dataset, methods=None, **settings):
    scenario = load_scenario({"methods": methods or {"m": GPVAR}, **settings})
    return prepare(scenario, dataset or load_dataset(scenario))


def site_of(dataset, **settings):
    """What a plan finds out about these nodes."""
    inputs = SweepInputs()
    inputs.given = lambda data: dataset_from_arrays(
        pd.DataFrame(dataset.readings, columns=dataset.node_ids), dataset.adjacency, places, data
    )
    places = dataset.positions
    if dataset.geographic:
        places = pd.DataFrame(places, dataset.node_ids, ["lat", "lon"]).rename_axis("id").reset_index()
    return survey(without_stacks(load_scenario({"methods": {"m": GPVAR}, **settings}), inputs), inputs)


def simulate(dataset, methods=None, trace=None, frame_by_frame=False, **settings):
    """`dataset` is None for the one that the settings name."""
    options = Options(keep_forecasts=True, trace=trace, replay=True, frame_by_frame=frame_by_frame)
    return run_study(world_of(dataset, methods, **settings), options)


def forecasts_of(outcome, method="m"):
    """(test step, node, horizon), by the time forecast for."""
    return outcome.runs[method].recorder.excerpt.forecasts


def node_errors(outcome, method="m"):
    """One step ahead: (test step, node)."""
    world = outcome.world
    return forecasts_of(outcome, method)[..., 0] - world.readings[world.test_start :]


def run_agents(dataset, kind, steps=1, traffic=None, period_us=None, **settings):
    """Run `kind(node, port)` on every node; return the agents and the ledger."""
    world = world_of(dataset, **settings)
    world = replace(world, period_us=period_us or world.period_us)
    schedule = schedule_for(world, traffic)
    deployment = Deployment(
        schedule, lambda address, port, _: kind(describe_node(world, schedule, address), port)
    )
    network = Network(world, deployment, first_step=0)
    for step in range(steps):
        network.run_step(step, world.readings[step % len(world.readings)])
    ledger = Ledger(np.full(world.nodes, steps * world.period_us))
    network.post(ledger)
    return network.agents, ledger
