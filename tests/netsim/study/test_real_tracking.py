"""The sub-graph filter, single edges and send-on-delta on real data, through the agents."""

from dataclasses import replace

import numpy as np
import pytest

from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import run_study
from scenarios.loading import load_scenario

FILTER = {"model": "subgraph", "season": 24}
DIRECT = {"hops": 1, "multistep": "direct", "per_node": True, "season": 24}


@pytest.fixture(scope="module")
def measure(data_dir):
    """On the first 600 test steps, with every open setting chosen on the validation steps."""
    datasets = {}

    def measure(name, method, **settings):
        scenario = load_scenario({"data": {"dataset": name}, "methods": {"m": method}, **settings})
        datasets[name] = datasets.get(name) or load_dataset(scenario, data_dir)
        world = prepare(scenario, datasets[name])
        return run_study(replace(world, readings=world.readings[: world.test_start + 600])).summary.methods[
            "m"
        ]

    return measure


@pytest.mark.parametrize(
    ("method", "fraction", "loss", "most"),
    [(FILTER, 0.1, 0, 0.046), (FILTER, 0.25, 0.3, 0.034), ({"lags": 3, "hops": 3}, 0.1, 0, 0.065)],
)
@pytest.mark.slow
def test_few_nodes_sampling_on_noaa(measure, method, fraction, loss, most):
    # The paper's model takes three more rounds for each further step ahead, and only the first is judged.
    horizon = 5 if method is FILTER else 1
    figures = measure("noaa", method, horizon=horizon, sensing={"fraction": fraction}, network={"loss": loss})
    assert figures.rnmse[0] <= most


def test_on_molene_the_filter_is_as_good_as_the_central_one(measure):
    central = {"model": "gvarma", "season": 24, "tracker": "kalman", "placement": "offline"}
    nodes, centre = (measure("molene", method, sensing={"fraction": 0.25}) for method in (FILTER, central))
    assert nodes.rnmse[0] <= 1.03 * centre.rnmse[0]
    assert nodes.tracking_rnmse <= 1.03 * centre.tracking_rnmse


def test_single_edges_and_one_source_on_molene(measure):
    assert measure("molene", DIRECT | {"per_edge": True}).rnmse[0] <= 0.184
    one = measure("molene", DIRECT | {"sources": 1})
    assert one.rnmse[0] <= 0.198
    assert one.per_step.active_energy_j <= 19.3e-3 / 4


@pytest.mark.slow
def test_send_on_delta_on_noaa(measure, data_dir):
    readings = load_dataset(load_scenario("noaa"), data_dir).readings
    change = np.sqrt(np.mean(np.diff(readings[: len(readings) // 2], axis=0) ** 2))
    method = DIRECT | {"lags": 3, "shrinkage": 1}
    always, rarely = (measure("noaa", method | {"send_threshold": share * change}) for share in (0, 0.5))
    assert rarely.per_step.frames <= 0.4 * always.per_step.frames
    assert rarely.rnmse[0] <= 1.08 * always.rnmse[0]
