"""With forecasts_at = "sink", nodes that forecast for themselves must bring their forecasts there."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import netsim
from netsim.answer.choice import side_of
from tests.netsim.engines.agreement import assert_same
from tests.netsim.support import dataset_of, forecasts_of, simulate, wavy

ALONE = {"lags": 2, "hops": 0, "tracker": "hold"}
NETWORK = {"lags": 2, "hops": 1, "multistep": "direct"}
SINK = NETWORK | {"placement": "sink"}
LINE = dataset_of(nx.path_graph(5), positions=[[20 * place, 0] for place in range(5)])
AT_SINK = {"forecasts_at": "sink", "sink": {"nodes": ["n0"]}}
STACKS = {
    "ideal": {},
    "csma": {"mac": "csma"},
    "tdma": {"mac": "tdma"},
    "tsch": {"mac": "tsch"},
    "lora": {"radio": "lora"},
    "lorawan": {"mac": "lorawan"},
    "cellular": {"mac": "cellular"},
}


@pytest.mark.parametrize("stack", STACKS)
def test_the_sink_gets_the_nodes_own_forecasts_and_they_pay_for_it(stack):
    is_star = stack in ("lorawan", "cellular")
    methods = {"alone": ALONE} | ({} if is_star else {"network": NETWORK})
    kept, sent = (simulate(LINE, methods, network=STACKS[stack], **where) for where in ({}, AT_SINK))
    for name in methods:
        before, after = kept.summary.methods[name], sent.summary.methods[name]
        assert (side_of(after), before.forecasts_at, after.forecasts_at) == (name, "nodes", "sink")
        assert after.availability > 0.97 and not after.overruns
        same = np.isclose(forecasts_of(sent, name), forecasts_of(kept, name), atol=1e-5)
        assert same.mean() > (0.97 if stack == "lorawan" else 0.9999)
        assert after.per_step.latency_s > before.per_step.latency_s
        assert after.per_step.active_energy_j > before.per_step.active_energy_j + 1e-4
        assert after.coverage == approx(before.coverage, abs=0.02)


def test_a_sink_that_never_saw_the_log_is_told_each_nodes_baseline():
    kept, sent = (simulate(LINE, {"m": {"model": "persistence"}}, **where) for where in ({}, AT_SINK))
    assert sent.summary.methods["m"].setup.frames > kept.summary.methods["m"].setup.frames == 0


def test_the_frames_of_a_line_by_hand():
    """A record has an address of 2 bytes, 5 forecasts and a reading. Four fit a frame, which has 21 more."""
    method = simulate(LINE, {"m": NETWORK}, **AT_SINK).summary.methods["m"]
    collect, shift = method.phases["collect"], method.phases["shift"]
    assert (shift.frames, collect.frames - collect.acks, collect.acks) == (5, 4, 4)
    assert collect.bytes == 4 * 21 + (1 + 2 + 3 + 4) * (2 + 6 * 4) + 4 * 11
    assert collect.latency_s > shift.latency_s + 4 * (21 + 26) * 32e-6


def test_forecasts_that_do_not_arrive_are_not_scored():
    cut = {"cut": {"kind": "link", "links": [["n2", "n3"]]}}
    kept, sent = (simulate(LINE, {"m": ALONE}, faults=cut, **where) for where in ({}, AT_SINK))
    assert np.allclose(forecasts_of(sent)[:, :3], forecasts_of(kept)[:, :3], atol=1e-5)
    assert np.allclose(forecasts_of(sent)[5:, 3:], sent.world.means[3:, None])
    assert sent.summary.methods["m"].availability < 0.8 < kept.summary.methods["m"].availability


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_the_engines_agree(mac):
    readings = wavy(6, 80)
    readings[np.random.default_rng(0).random(readings.shape) < 0.1] = np.nan
    data = dataset_of(nx.cycle_graph(6), readings)
    settings = AT_SINK | {"network": {"mac": mac, "loss": 0.1, "value_bits": 16}}
    settings |= {} if mac == "ideal" else {"clock": {"drift_ppm": 30}}
    methods = {"m": NETWORK | {"tracker": "local"}}
    arrays = simulate(data, methods, engine="array", **settings)
    assert_same(arrays, simulate(data, methods, frame_by_frame=True, engine="event", **settings))


@pytest.mark.parametrize("network", [{"mac": "tdma"}, {"mac": "tsch", "tsch": {"schedule": "orchestra"}}])
def test_a_node_pays_for_its_clock_once(network):
    def upkeep_j(method, **where):
        phases = simulate(LINE, {"m": method}, network=network, clock={"drift_ppm": 30}, **where)
        phases = phases.summary.methods["m"].phases
        return sum(phases[name].energy_j for name in ("sync", "idle") if name in phases)

    rounds_j, tree_j = upkeep_j(NETWORK), upkeep_j(ALONE, **AT_SINK)
    assert min(rounds_j, tree_j) > 0
    assert 0.95 * min(rounds_j, tree_j) < upkeep_j(NETWORK, **AT_SINK) < 1.05 * max(rounds_j, tree_j)


def test_rounds_and_tree_must_fit_one_period_and_one_duty_cycle():
    def overruns(period_s, network, method=NETWORK, **where):
        settings = {"network": network, "sensing": {"period_s": period_s}}
        return simulate(LINE, {"m": method}, **settings, **where).summary.methods["m"].overruns

    many = {"lags": 2, "hops": 4}
    assert overruns(0.085, {"mac": "tdma"}, many) == overruns(0.085, {"mac": "tdma"}, ALONE, **AT_SINK) == 0
    assert overruns(0.085, {"mac": "tdma"}, many, **AT_SINK) > 0
    assert overruns(23, {"radio": "lora"}) == overruns(23, {"radio": "lora"}, ALONE, **AT_SINK) == 0
    assert overruns(23, {"radio": "lora"}, **AT_SINK) > 0


def test_a_sink_follows_the_key_unless_its_own_wins(tmp_path):
    methods = {"follows": SINK, "own": SINK | {"return_forecasts": True}}
    data = {"readings": wavy(5), "graph": nx.path_graph(5)}
    summary = netsim.run({"methods": methods, "forecasts_at": "sink"}, **data).summary["methods"]
    assert ("return" in summary["follows"]["phases"], "return" in summary["own"]["phases"]) == (False, True)
    assert ["wins over forecasts_at" in " ".join(one["notes"]) for one in summary.values()] == [False, True]
    netsim.run({"methods": {"m": SINK}}, out=tmp_path, report=False, **data)
    again = netsim.load_scenario(tmp_path / "summary.json", {"forecasts_at": "sink"})
    assert not again.methods["m"].return_forecasts
    assert netsim.load_scenario(again, {"forecasts_at": "nodes"}).methods["m"].return_forecasts


def test_a_users_agent_delivers_after_its_own_rounds(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import netsim\n"
        "class Mean(netsim.RoundAgent):\n"
        "    def program(self, step, reading):\n"
        "        yield 'mine', reading\n"
        "        heard = yield 'mine', reading\n"
        "        self.port.publish([sum(heard.values()) / len(heard)] * self.node.horizon)\n"
    )
    method = {"m": {"agent": f"{tmp_path / 'mine.py'}:Mean"}}
    kept, sent = (simulate(LINE, method, network={"mac": "tdma"}, **where) for where in ({}, AT_SINK))
    assert np.allclose(forecasts_of(sent), forecasts_of(kept), atol=1e-5)
    phases = sent.summary.methods["m"].phases
    assert phases["collect"].latency_s > phases["mine"].latency_s > 0
    assert side_of(sent.summary.methods["m"]) == "network"


def test_a_sweep_varies_where_the_forecasts_are_needed(done):
    data = {"readings": wavy(5), "graph": nx.path_graph(5)}
    scenario = {"methods": {"alone": ALONE, "sink": SINK}}
    runs = netsim.sweep(scenario, vary={"forecasts_at": ["nodes", "sink"]}, **data).runs
    frames = runs.set_index(["method", "forecasts_at"]).frames
    assert frames["alone", "nodes"] == 0 < frames["alone", "sink"]
    assert frames["sink", "sink"] < frames["sink", "nodes"]
