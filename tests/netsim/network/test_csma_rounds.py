"""Rounds under CSMA: a node wakes for each neighbour's frame, and the window is chosen."""

import networkx as nx
import numpy as np
import pytest

from netsim.agents.rounds import RoundAgent
from netsim.network.mac.csma import CsmaRadio
from netsim.network.mac.csma_rounds import RoundsRadio
from netsim.network.schedule import Traffic
from tests.netsim.support import dataset_of, run_agents, simulate, wavy

ONE_ROUND = {"lags": 1, "hops": 1}


def run(graph, method=ONE_ROUND, steps=400, period_s=None, **network):
    data = dataset_of(graph, wavy(len(graph), steps))
    sensing = {"period_s": period_s} if period_s else {}
    network = {"mac": "csma"} | network
    return simulate(
        data, {"m": method}, frame_by_frame=True, horizon=1, engine="event", network=network, sensing=sensing
    )


def listening_us(outcome):
    return outcome.runs["m"].ledger.phases["shift"].listen_us.mean() / outcome.summary.steps


def test_a_listener_wakes_a_turnaround_before_the_frame():
    """A node's own frame adds an assessment and a turnaround."""
    outcome = run(nx.path_graph(2), send_jitter_s=10)
    assert listening_us(outcome) == pytest.approx(192 + 128 + 192, rel=0.01)
    assert outcome.summary.methods["m"].per_step.receptions == 2


def test_a_lost_frame_costs_its_airtime_and_one_more_look():
    outcome = run(nx.path_graph(2), send_jitter_s=10, loss=1)
    # The second look may come so soon that the radio stays on for it.
    assert listening_us(outcome) == pytest.approx(192 + 25 * 32 + 352 + 320, rel=0.02)


def test_a_silent_sender_costs_two_looks():
    class Silent(RoundAgent):
        def program(self, step, reading):
            yield "test", None

    data, traffic = dataset_of(nx.path_graph(2)), Traffic(8, in_rounds=True)
    counts = run_agents(data, Silent, 5, traffic, network={"mac": "csma"})[1].total()
    assert (counts.wakes.tolist(), counts.listen_us.tolist()) == ([10, 10], [10 * 352, 10 * 352])


def test_a_listener_stays_for_every_fragment():
    class Wordy(RoundAgent):
        whole = 0

        def program(self, step, reading):
            self.whole += len((yield "long", [1.0] * 70))

    data, traffic = dataset_of(nx.path_graph(2)), Traffic(8, larger_bytes={"long": 284}, in_rounds=True)
    agents, _ = run_agents(data, Wordy, 20, traffic, network={"mac": "csma", "send_jitter_s": 10})
    assert [agent.whole for agent in agents] == [20, 20]


@pytest.mark.parametrize("window_s", [0.01, 0.05, 0.2])
def test_it_hears_nearly_all_that_a_radio_that_stays_on_does(window_s, monkeypatch):
    graph = nx.circulant_graph(20, [1, 2, 3, 4, 5])
    waking = run(graph, steps=200, send_jitter_s=window_s)
    monkeypatch.setattr(RoundsRadio, "equip", CsmaRadio.equip)
    staying = run(graph, steps=200, send_jitter_s=window_s)
    heard, most = (outcome.summary.methods["m"].per_step.receptions for outcome in (waking, staying))
    assert heard > 0.96 * most
    assert listening_us(waking) < listening_us(staying)


def test_the_window_is_cut_where_most_neighbours_stay_silent():
    graph, method = nx.complete_graph(12), ONE_ROUND | {"send_threshold": 100}
    chosen = run(graph, method, steps=120).summary.methods["m"]
    usual = run(graph, method, steps=120, send_jitter_s=32 * 11 * 25 * 32e-6).summary.methods["m"]
    assert "Its CSMA window of" in " ".join(chosen.notes) and not usual.notes
    assert chosen.per_step.active_energy_j < 0.95 * usual.per_step.active_energy_j
    assert np.mean(chosen.rnmse) < 1.02 * np.mean(usual.rnmse)


@pytest.mark.parametrize("period_s", [0.13, 0.17])
def test_no_window_is_chosen_that_overruns_the_period(period_s):
    outcome = run(nx.cycle_graph(6), {"lags": 1, "hops": 3}, steps=60, period_s=period_s)
    assert outcome.summary.methods["m"].availability == 1


def test_every_step_that_is_cut_short_counts_as_an_overrun():
    outcome = run(nx.cycle_graph(6), {"lags": 1, "hops": 3}, steps=60, period_s=0.06, send_jitter_s=0.025)
    assert outcome.runs["m"].ledger.overruns == outcome.summary.steps
