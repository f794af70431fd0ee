import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from netsim.agents.base import Agent
from netsim.network.phy import bit_error_rate, frame_sizes
from netsim.network.schedule import Traffic
from predictors import InputError
from tests.netsim.support import GPVAR, SINK, dataset_of, forecasts_of, run_agents, simulate, wavy, world_of


def arrivals(links, times_us):
    every = np.arange(links.count)
    return np.array(
        [links.arrivals(links.round_key(step, "p", 0), every, 25, t) for step, t in enumerate(times_us)]
    )


def test_losses_are_independent_across_links_and_rounds():
    arrived = arrivals(world_of(dataset_of(nx.complete_graph(30)), network={"loss": 0.3}).links, [0] * 500)
    chances = np.outer([0.3, 0.7], [0.3, 0.7]).ravel()
    for first, second in ((arrived[:, 0::2], arrived[:, 1::2]), (arrived[0::2], arrived[1::2])):
        assert chisquare(np.bincount((2 * first + second).ravel()), chances * first.size).pvalue > 0.001


def test_bursts_have_the_share_and_length_asked_for():
    network = {"bursts": {"share": 0.2, "mean_s": 2.0}}
    links = world_of(dataset_of(nx.complete_graph(12)), network=network).links
    bad = ~arrivals(links, range(0, 400_000_000, 100_000))
    assert bad.mean() == pytest.approx(0.2, rel=0.05)
    assert 0.1 * bad.sum() / (bad[1:] & ~bad[:-1]).sum() == pytest.approx(2.0, rel=0.05)
    assert np.array_equal(bad, bad[:, links.reverse])


def test_the_error_curve():
    """A coin's toss with no signal; the standard's 1% of 20-byte frames near 0.4 dB."""
    assert bit_error_rate(np.array([0.0])) == pytest.approx(0.5)
    assert 1 - (1 - bit_error_rate(np.array([10**0.04]))) ** 160 == pytest.approx(0.01, abs=0.002)


def test_path_loss_by_hand():
    """At 74 m the signal is 0 − 40 − 30 log 74 = −96.08 dBm; at 500 m there is no link."""
    data = dataset_of(nx.path_graph(3), wavy(3, 2000), positions=[[0, 0], [74, 0], [574, 0]])
    outcome = simulate(
        data, {"m": {"lags": 1, "hops": 4}}, horizon=1, network={"path_loss": {"shadowing_db": 0}}
    )
    counts = outcome.runs["m"].ledger.phases["shift"]
    expected = (1 - bit_error_rate(np.array([10 ** (-0.077 / 10)]))[0]) ** 200
    assert counts.receptions / counts.rounds == pytest.approx([expected, expected, 0], abs=0.012)
    assert "1 of the model's 2 edges, such as n1 – n2, have no radio link" in outcome.summary.notes[-1]


def test_shadowing_is_log_normal_and_the_same_both_ways():
    positions = np.random.default_rng(0).uniform(0, 20, (80, 2))
    world = world_of(dataset_of(None, positions=positions), network={"path_loss": {"shadowing_db": 4}})
    links = world.links
    distances = np.linalg.norm(positions[links.sources] - positions[links.targets], axis=1).clip(1)
    shadowing = 10 * np.log10(links.strengths) - (56 - 30 * np.log10(distances))
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 4), abs=0.2)
    assert np.array_equal(links.strengths, links.strengths[links.reverse])


def test_measured_links_may_be_one_way_and_steer_the_tree(tmp_path):
    table = tmp_path / "links.csv"
    table.write_text(
        "source,target,delivery\nn0,n1,1\nn1,n0,1\nn1,n2,1\nn2,n1,1\nn0,n2,0.5\nn2,n0,0.5\nn2,n3,1\n"
    )
    data = dataset_of(nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3)]))
    settings = {"network": {"links": str(table)}, "sink": {"nodes": ["n0"]}}
    outcome = simulate(data, {"m": GPVAR, "sink": SINK}, **settings)
    counts = outcome.runs["m"].ledger.phases["shift"]
    assert counts.receptions / counts.rounds == pytest.approx([1.5, 2, 1.5, 1], abs=0.08)
    assert outcome.world.tree.parents.tolist() == [-1, 0, 1, -1]
    derived = world_of(data, graph={"min_delivery": 0.9}, **settings).graph
    assert np.argwhere(np.triu(derived.adjacency.toarray())).tolist() == [[0, 1], [1, 2]]


def test_path_loss_needs_positions():
    with pytest.raises(InputError, match="needs positions"):
        world_of(dataset_of(nx.path_graph(2)), network={"path_loss": {}})


class Numberer(Agent):
    def on_step(self, step, reading):
        self.heard = []
        self.port.listen("test")
        for number in range(20):
            self.port.broadcast("test", number, float(number))

    def on_frame(self, frame):
        self.heard.append((frame.payload, self.port.now_us()))


def test_delay_postpones_and_jitter_reorders():
    data = dataset_of(nx.path_graph(2))
    delayed = run_agents(data, Numberer, network={"delay_s": 0.01})[0][0].heard
    assert delayed == [(number, 10_000 + 800 * (number + 1)) for number in range(20)]
    shuffled = [number for number, _ in run_agents(data, Numberer, network={"jitter_s": 0.01})[0][0].heard]
    assert shuffled != sorted(shuffled) == list(range(20))


@pytest.mark.parametrize("mac", ["ideal", "tdma"])
def test_deadlines_allow_for_delay_jitter_and_drift(mac):
    data, methods = dataset_of(nx.petersen_graph()), {"m": GPVAR, "sink": SINK}
    plain = simulate(data, methods)
    slow = simulate(
        data, methods, network={"mac": mac, "delay_s": 0.02, "jitter_s": 0.05}, clock={"drift_ppm": 40}
    )
    for name in methods:
        assert np.array_equal(forecasts_of(plain, name), forecasts_of(slow, name))


def test_too_short_a_deadline_leaves_nodes_with_old_values():
    data = dataset_of(nx.petersen_graph())
    hurried = simulate(data, network={"delay_s": 0.002, "round_s": 0.001})
    assert 0 < np.abs(forecasts_of(hurried) - forecasts_of(simulate(data))).max() < np.inf


@pytest.mark.parametrize(("payload", "sizes"), [(4, [21]), (116, [133]), (117, [133, 20]), (230, [133, 133])])
def test_long_payloads_are_split(payload, sizes):
    assert frame_sizes(payload) == sizes


def test_a_split_payload_arrives_only_whole():
    class Talker(Numberer):
        def on_step(self, step, reading):
            self.heard = getattr(self, "heard", [])
            self.port.listen("test")
            self.port.broadcast("test", 0, list(range(70)))

    agents, ledger = run_agents(
        dataset_of(nx.path_graph(2)), Talker, 1000, Traffic(284), network={"loss": 0.2}
    )
    assert ledger.total().frames.tolist() == [3000, 3000]
    assert {payload for payload, _ in agents[0].heard} == {tuple(range(70))}
    assert len(agents[0].heard) == pytest.approx(1000 * 0.8**3, rel=0.1)
