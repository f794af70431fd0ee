import networkx as nx
import numpy as np
import pytest

from tests.netsim.support import DIRECT, GPVAR, PAPER, dataset_of, forecasts_of, simulate, wavy, weighted

GRAPH = weighted(nx.connected_watts_strogatz_graph(14, 4, 0.3, seed=2))
DATA = dataset_of(GRAPH, wavy(14, 120))


def both_fits(method, data=DATA, **settings):
    return simulate(data, {"central": method, "m": method | {"fit": "network"}}, horizon=3, **settings)


@pytest.mark.parametrize(
    "method", [PAPER, DIRECT, {"hops_per_lag": [2, 1]}, GPVAR | {"forgetting": 0.98}], ids=str
)
@pytest.mark.parametrize("fraction", [1, 0.5])
def test_the_network_fit_equals_the_central_one(method, fraction):
    method = method | {"tracker": "local"} | ({"shrinkage": 1} if "per_node" in method else {})
    outcome = both_fits(method, network={"value_bits": 64}, sensing={"fraction": fraction})
    learned, central = (outcome.runs[name].fit.model for name in ("m", "central"))
    np.testing.assert_allclose(learned.coefficients, central.coefficients, atol=1e-8, rtol=0)
    np.testing.assert_allclose(forecasts_of(outcome), forecasts_of(outcome, "central"), atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "network",
    [{"loss": 0.3}, {"loss": 0.6}, {"mac": "csma", "loss": 0.1}, {"mac": "tdma", "value_bits": 8}],
    ids=str,
)
def test_it_gives_a_usable_model_on_poor_links(network):
    methods = both_fits(GPVAR, network=network, sensing={"fraction": 0.8}).summary.methods
    assert methods["m"].rnmse[0] < 1.05 * methods["central"].rnmse[0]


def test_it_fits_through_gaps_and_in_each_part_of_a_split_network():
    readings = wavy(9, 200)
    readings[np.random.default_rng(0).random(readings.shape) < 0.1] = np.nan
    readings[:100, 2] = np.nan
    graph = nx.disjoint_union_all([nx.cycle_graph(5), nx.path_graph(3), nx.empty_graph(1)])
    methods = both_fits(GPVAR | {"tracker": "local"}, dataset_of(graph, readings)).summary.methods
    assert methods["m"].rnmse[0] == pytest.approx(methods["central"].rnmse[0], rel=0.05)


def test_its_frames_are_counted_beside_those_of_shipping():
    outcome = both_fits(GPVAR, network={"value_bits": 64})
    phases = outcome.runs["m"].fit.in_network.ledger.phases
    # 60 readings take 5 frames of 14 for each of 2 hops; 28 sums take 3 frames of 13; the solution takes 1.
    sent = {name: (counts.frames - counts.acks).sum() for name, counts in phases.items()}
    assert sent == {"train": 14 * 5 * 2, "sum": 13 * 3, "solution": 13}
    learned, central = (outcome.summary.methods[name].setup for name in ("m", "central"))
    assert learned.frames == 140 + 2 * (39 + 13)
    assert learned.shipping == central.shipping
    # Six shared weights and each node's five starting widths go down: 13 frames, and 2 more to big branches.
    assert central.frames == central.shipping.frames + 2 * 15


def test_choosing_orders_in_one_place_is_owned_up_to():
    methods = simulate(
        DATA, {"chosen": {"fit": "network", "lags": [1, 2], "hops": 1}, "given": GPVAR | {"fit": "network"}}
    ).summary.methods
    assert "chosen beforehand" in methods["chosen"].notes[0]
    assert not methods["given"].notes


def test_a_deadline_meant_for_forecasts_does_not_cut_the_fit_short():
    methods = both_fits(GPVAR, network={"round_s": 0.002}).summary.methods
    assert methods["m"].rnmse == pytest.approx(methods["central"].rnmse, abs=1e-5)


def test_nodes_fit_the_same_filters_from_their_neighbours_logs():
    outcome = both_fits(
        GPVAR | {"tracker": "subgraph"}, network={"value_bits": 64}, sensing={"fraction": 0.5}
    )
    fit = outcome.runs["m"].fit
    central = fit.selection.subgraph.fit_filters(fit.model.anomalies(outcome.world.log), outcome.world.graph)
    for node in range(14):
        np.testing.assert_array_equal(fit.tracker[node].members, central[node].members)
        np.testing.assert_allclose(
            fit.tracker[node].readout(3)[:, 0], central[node].readout(3)[:, 0], atol=1e-8
        )
