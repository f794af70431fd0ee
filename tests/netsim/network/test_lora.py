"""LoRa and LoRaWAN, against published airtimes and closed forms."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from netsim.network import lora
from netsim.network.duty_cycle import DutyCycle
from netsim.network.observer import Observer
from predictors import InputError
from tests.netsim.support import GPVAR, dataset_of, forecasts_of, simulate, wavy, world_of

LAST = {"model": "persistence", "placement": "sink"}
KEPT = LAST | {"return_forecasts": False}
WAN, MESH = {"mac": "lorawan"}, {"radio": "lora"}
CLEAR = {"path_loss": {"shadowing_db": 0}}


def on_a_line(*metres, steps=40):
    return dataset_of(None, wavy(len(metres), steps), np.c_[metres, np.zeros(len(metres))])


def test_airtimes_to_the_microsecond():
    factors = np.arange(7, 13)
    assert lora.airtime_us(10, factors[:2]).tolist() == [41_216, 72_192]
    assert lora.airtime_us(17, factors).tolist() == [51_456, 92_672, 164_864, 329_728, 659_456, 1_318_912]
    downlinks = [71_936, 133_632, 246_784, 452_608, 905_216, 1_810_432]
    assert lora.airtime_us(33, factors, has_crc=False).tolist() == downlinks


def test_airtimes_at_500_khz():
    # 33 bytes at factor 12 take 12.25 + 8 + 5 × 6 symbols of 8.192 ms, with no optimisation for low rates.
    assert lora.airtime_us(33, np.array([7, 12]), False, 500).tolist() == [17_984, 411_648]


@pytest.mark.parametrize(
    ("region", "factor", "sent_ms", "windows_ms"),
    [
        ("EU868", 7, 51.456, 24.576 + 36.864),
        ("EU868", 12, 1318.912, 196.608 + 36.864),
        ("US915", 10, 329.728, 28.672 + 57.344),
    ],
)
def test_the_energy_of_one_uplink_with_empty_windows(region, factor, sent_ms, windows_ms):
    network = WAN | {"lora": {"spreading_factor": factor, "region": region}}
    # At 3 V: 38.9 mA and 11.2 mA, three wakes and a sample.
    joules = 3e-6 * (38.9 * sent_ms + 11.2 * windows_ms) + 28e-6
    outcome = simulate(on_a_line(0, 100), {"m": KEPT}, network=network, sink={"nodes": ["n0"]})
    spent_j = outcome.world.profile.active_j(outcome.runs["m"].ledger.total())[1]
    assert spent_j / outcome.summary.steps == pytest.approx(joules, rel=0.001)


def aloha(nodes, factor, period_s, steps=120, region="EU868"):
    """Delivered and expected. Without positions all signals are equal, so that none is captured."""
    network = WAN | {"lora": {"spreading_factor": factor, "region": region}, "send_jitter_s": period_s}
    data = dataset_of(nx.star_graph(nodes), wavy(nodes + 1, steps))
    fates = (
        simulate(data, {"m": KEPT}, horizon=1, network=network, sensing={"period_s": period_s})
        .summary.methods["m"]
        .fates
    )
    load = (nodes - 1) * lora.airtime_us(17, factor) / 1e6 / (period_s * 8)
    return fates.delivered / (fates.delivered + fates.collided), np.exp(-2 * load)


@pytest.mark.parametrize(
    "setup", [(100, 7, 60), (100, 12, 600), (600, 7, 60, 24), (100, 10, 60, 60, "US915")]
)
def test_aloha_without_capture(setup):
    delivered, expected = aloha(*setup)
    assert delivered == pytest.approx(expected, abs=0.02)


def received(data, network=None, **more):
    """The share of each node's uplinks that arrive, when all are sent at the same instant."""
    network = WAN | CLEAR | {"send_jitter_s": 0} | (network or {})
    simulate(data, {"m": KEPT}, seen := Seen(), network=network, sink={"nodes": ["n0"]} | more)
    return {node: np.mean([fate == "receptions" for fate in fates]) for node, fates in seen.fates.items()}


class Seen(Observer):
    def __init__(self):
        self.spans, self.fates = defaultdict(list), defaultdict(list)

    def transmission(self, node, packet, end_us, to):
        self.spans[node].append((packet.start_us, end_us))

    def outcome(self, node, packet, end_us, outcome):
        self.fates[packet.frame.sender].append(outcome)


def test_a_frame_six_decibels_stronger_is_captured():
    shares = received(on_a_line(0, 500, 1000, steps=200))
    assert shares[1] == 1
    assert shares[2] == pytest.approx(7 / 8, abs=0.08)


def test_a_gateway_has_eight_receive_paths():
    shares = received(on_a_line(0, *np.geomspace(1, 1400, 12)))
    assert all(shares[node] == 0 for node in range(9, 13))
    assert shares[1] == 1


def test_each_node_gets_the_lowest_factor_that_leaves_its_margin():
    # With 10 dB to spare, factor 7 reaches 1,489 m, and factor 8 reaches 1,789 m.
    data = on_a_line(0, 1450, 1550, 6300, 12_000)
    one, two = (
        world_of(data, {"m": KEPT}, network=WAN | CLEAR, sink={"nodes": ids})
        for ids in (["n0"], ["n0", "n4"])
    )
    assert one.links.gateways.factors.tolist() == [7, 7, 8, 12, 12]
    for network, factors in (
        ({"path_loss": {"shadowing_db": 0, "margin_db": 0}}, [7, 7, 7, 12, 12]),
        ({"lora": {"region": "US915"}}, [7, 7, 8, 10, 10]),
    ):
        world = world_of(data, {"m": KEPT}, network=WAN | network, sink={"nodes": ["n0"]})
        assert world.links.gateways.factors.tolist() == factors
    assert one.tree.parents.tolist() == [-1, 0, 0, 0, -1]
    assert two.tree.parents.tolist() == [-1, 0, 0, 0, 0]


def test_a_second_gateway_serves_its_nodes_both_ways_and_has_mains_power():
    outcome = simulate(
        on_a_line(0, 500, 20_000, 20_500), {"m": LAST}, network=WAN | CLEAR, sink={"nodes": ["n0", "n2"]}
    )
    run = outcome.runs["m"]
    assert outcome.summary.methods["m"].availability > 0.95
    assert np.isinf(run.lifetimes_days).tolist() == [True, False, True, False]
    assert run.ledger.phases["return"].frames[2] > 0.9 * outcome.summary.steps


@pytest.mark.parametrize(
    ("network", "method"),
    [(MESH, GPVAR), (MESH | {"loss": 0.2}, LAST), (WAN, LAST), (WAN | {"loss": 0.2}, KEPT)],
)
@pytest.mark.parametrize("period_s", [10, 30])
def test_no_node_or_gateway_exceeds_its_duty_cycle(network, method, period_s):
    data = dataset_of(nx.complete_graph(6), wavy(6, 2 * 4000 // 30))
    network = network | {"lora": {"spreading_factor": 10}}
    outcome = simulate(data, {"m": method}, seen := Seen(), network=network, sensing={"period_s": period_s})
    summary = outcome.summary.methods["m"]
    for node, spans in seen.spans.items():
        starts_us, ends_us = np.array(spans).T
        # A gateway's second window is in a band of its own, at factor 9.
        is_second = ("mac" in network) * (node in outcome.world.sinks) * (ends_us - starts_us < 300e3)
        for band, share in ((is_second == 0, 0.01), (is_second == 1, 0.1)):
            in_hours_us = (
                np.minimum(ends_us, starts_us[:, None] + 3600e6) - np.maximum(starts_us, starts_us[:, None])
            ).clip(0)
            assert (in_hours_us @ band).max() <= share * min(3600, summary.steps * period_s) * 1e6
    assert summary.overruns > 0
    assert "duty cycle" in " ".join(summary.notes)
    assert summary.fates.unsent > 0


def test_a_legal_batch_may_come_first():
    network, method = WAN | {"lora": {"spreading_factor": 12}}, KEPT | {"batch": 8}
    for steps in (120, 122, 124, 126):
        outcome = simulate(
            on_a_line(0, 100, steps=steps), {"m": method}, network=network, sensing={"period_s": 40}
        )
        assert not outcome.summary.methods["m"].overruns


def test_a_burst_after_a_long_silence_is_held_to_its_hour():
    duty, hour_us = DutyCycle(0.01, 10**12), 3600 * 10**6
    allowed = [duty.take(9 * hour_us + second * 10**6, 10**6) for second in range(100)]
    assert sum(allowed) == 36
    assert duty.take(10 * hour_us + 10**6, 10**6)


def test_neighbours_forecast_together_over_kilometres():
    """With the margin, factor 8 reaches 1.8 km and factor 9 reaches 2.2 km."""
    data = on_a_line(0, 2000, 4000, 6000)
    ideal, far, unreached = (
        simulate(data, graph={"neighbours": 1}, network=network) for network in ({}, MESH | CLEAR, CLEAR)
    )
    np.testing.assert_allclose(forecasts_of(far), forecasts_of(ideal))
    assert "factor is 9" in " ".join(far.summary.methods["m"].notes)
    assert unreached.summary.methods["m"].fates.delivered == 0


def test_neither_side_is_slowed_by_a_long_edge_that_it_can_do_without():
    outcome = simulate(
        on_a_line(0, 1100, 2200, 3300),
        {"m": GPVAR | {"loss_aware": True}, "sink": LAST},
        network=MESH | CLEAR,
    )
    notes = {name: " ".join(method.notes) for name, method in outcome.summary.methods.items()}
    assert outcome.world.links.phy.factor == 12
    assert "factor is 7" in notes["m"]
    assert "factor is 7" in notes["sink"]
    assert outcome.summary.methods["sink"].availability == 1


@pytest.mark.parametrize(("loss", "acknowledged"), [(0, False), (0.2, True)])
def test_frames_are_acknowledged_only_where_they_can_be_lost(loss, acknowledged):
    method = simulate(on_a_line(0, 900, 1800), {"m": LAST}, network=MESH | {"loss": loss}).summary.methods[
        "m"
    ]
    assert (method.per_step.acks > 0) == acknowledged
    assert method.availability > 0.95


@pytest.mark.parametrize(
    "method", [GPVAR, {"model": "subgraph"}, {"hops": 0, "tracker": "local"}, {"hops": 0, "fit": "network"}]
)
def test_a_method_in_the_network_is_refused_under_lorawan(method):
    with pytest.raises(InputError, match="LoRaWAN nodes cannot hear each other"):
        world_of(on_a_line(0, 100), {"m": method}, network=WAN)


def test_a_node_with_gaps_stays_silent_under_lorawan():
    outcome = simulate(
        on_a_line(0, 9, 20), {"m": {"hops": 0, "lags": 2}}, network=WAN, sensing={"fraction": 0.5}
    )
    assert outcome.summary.methods["m"].per_step.frames == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network": MESH | {"mac": "csma"}}, "LoRa does not run"),
        ({"network": {"lora": {}}}, "lora needs radio"),
        ({"network": MESH, "energy": {"profile": "nrf52840"}}, "another kind of radio"),
        ({"network": WAN, "sink": {"standby": True}}, "hear each other"),
        ({"network": WAN, "engine": "array"}, 'simulate network.mac = "lorawan"'),
        (
            {"network": WAN | {"lora": {"spreading_factor": 11, "region": "US915"}}},
            "no spreading factor above 10",
        ),
    ],
)
def test_what_cannot_go_together(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(on_a_line(0, 100), {"m": LAST}, **settings)


if __name__ == "__main__":
    for setup in [(100, 7, 60), (1000, 7, 60), (100, 12, 600), (1000, 12, 3600)]:
        print(setup, np.round(aloha(*setup), 3))
