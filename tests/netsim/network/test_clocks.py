"""Clocks learn their drift, and are corrected by beacons or, with `sync_s`, by frames and keep-alives."""

import networkx as nx
import numpy as np
import pytest

from netsim.network.channel.medium import Medium
from netsim.network.channel.state import planned_lags_us
from netsim.network.clocks import clocks_for
from netsim.network.costs.ledger import OUTCOMES, Ledger
from netsim.network.schedule import Traffic
from netsim.network.scheduler import Scheduler
from netsim.world.nodes import schedule_for
from tests.netsim.support import GPVAR, SINK, dataset_of, simulate, world_of

RING = dataset_of(nx.cycle_graph(6))
STAR = dataset_of(nx.star_graph(4))
LEARNING = {"drift_ppm": 30}
DRIFT = LEARNING | {"residual_ppm": 30, "sync_s": 60}


def keep_alives(method=GPVAR, data=RING, **settings):
    """The counts of the phase, and how many keep-alives each node sent in a step."""
    outcome = simulate(data, {"m": method}, clock=DRIFT, **settings)
    counts = outcome.runs["m"].ledger.phases["sync"]
    return counts, (counts.frames - counts.acks) / outcome.summary.steps


@pytest.mark.parametrize("mac", ["ideal", "tdma"])
@pytest.mark.parametrize("method", [GPVAR, SINK], ids=["network", "sink"])
@pytest.mark.parametrize(("period_s", "needed"), [(10, 0), (60, 0), (150, 2), (3600, 59)])
def test_keep_alives_only_fill_the_silences(mac, method, period_s, needed):
    _, sent = keep_alives(method, network={"mac": mac}, sensing={"period_s": period_s})
    assert sent.tolist() == [needed] * 6


def test_an_acknowledgement_corrects_a_clock():
    _, sent = keep_alives(SINK | {"return_forecasts": False}, sensing={"period_s": 60})
    assert not sent.any()


def test_a_keep_alive_is_repeated_until_it_is_answered():
    counts, sent = keep_alives(network={"loss": 0.2})
    assert sent.mean() == pytest.approx(59 / 0.8**2, rel=0.02)
    assert counts.frames.sum() == (counts.receptions + counts.lost + counts.dead).sum()


def test_a_node_turns_away_from_a_dead_neighbour():
    counts, _ = keep_alives(faults={"f": {"kind": "crash", "nodes": ["n2"]}})
    assert counts.dead.tolist() == [0, 0, 12, 0, 0, 0]


def test_a_node_that_hears_nothing_drifts_on_until_it_does():
    world = world_of(RING, clock=DRIFT)
    medium = Medium(world.links, schedule_for(world), Scheduler())
    clocks, usual = clocks_for(world.clock, medium), planned_lags_us(medium.schedule.sync, 6, 0)
    cut_off, nobody = np.arange(6) == 0, np.zeros(6, dtype=bool)
    cut = cut_off[world.links.sources] | cut_off[world.links.targets]
    for step, (cut_now, minutes) in enumerate([(cut, 3), (cut, 5), (None, 1)]):
        medium.cut, medium.scheduler.now = cut_now, step * 120_000_000
        medium.begin_step(step, 120_000_000)
        lags = clocks.advance(~cut_off, nobody)
        assert lags.tolist() == [minutes * usual[0], *usual[1:]]


def test_a_node_that_has_drifted_misses_its_neighbours():
    """While cut off, n0 falls far behind. The links return at the start of a step, before any keep-alive."""
    faults = {"f": {"kind": "partition", "nodes": ["n0"], "duration": 3}}
    for clock, misses in (({}, False), (DRIFT, True)):
        outcome = simulate(RING, network={"mac": "tdma"}, clock=clock, faults=faults)
        assert bool(outcome.summary.methods["m"].fates.asleep) == misses


def test_nodes_that_never_talk_keep_no_time():
    assert "sync" not in simulate(RING, {"m": {"hops": 0}}, clock=DRIFT).runs["m"].ledger.phases


@pytest.mark.parametrize(
    ("clock", "period_s", "traffic", "guard_us", "beacon_steps"),
    [
        (DRIFT, 3600, {}, 3600, 0),
        (LEARNING | {"sync_s": 60}, 3600, {}, 240, 0),
        ({"drift_ppm": 1, "sync_s": 60}, 3600, {}, 120, 0),
        (LEARNING, 3600, {}, 61, 1),
        (LEARNING, 3600, {"turn_steps": 4}, 61, 4),
        # Five radios spend 5.4 ms on a beacon. Eight waits grow by 32 µs with each second since the last.
        (LEARNING, 1, {}, 61 + 15 * 4, 16),
        (LEARNING, 1, {"rounds": 20}, 61 + 3 * 4, 4),
    ],
)
def test_the_guard_covers_the_drift_that_is_left(clock, period_s, traffic, guard_us, beacon_steps):
    schedule = schedule_for(
        world_of(STAR, clock=clock, sensing={"period_s": period_s}), Traffic(8, **traffic)
    )
    assert (schedule.guard_us, schedule.sync.beacon_steps) == (guard_us, beacon_steps)


def kept(downs, clock=LEARNING, **settings):
    """What the star's clocks cost over hours in which these nodes are down, and their largest lag."""
    world = world_of(STAR, clock=clock, **settings)
    medium, clocks, lags = Medium(world.links, schedule_for(world), Scheduler()), None, []
    for step, down in enumerate(downs):
        medium.scheduler.now = step * world.period_us
        medium.begin_step(step, world.period_us)
        clocks = clocks or clocks_for(world.clock, medium)
        lags.append(clocks.advance(np.zeros(5, dtype=bool), np.isin(range(5), down)))
    clocks.post(ledger := Ledger(np.zeros(5)))
    return ledger.phases["sync"], np.max(lags)


def test_a_follower_sleeps_at_the_first_copy_of_a_beacon():
    """Clocks are up to 14,461 µs apart, and a copy costs 992 µs. √(4 × 14,461 / 992) is nearly 8."""
    counts, lag_us = kept([[]])
    shares = planned_lags_us(schedule_for(world_of(STAR, clock=LEARNING)).sync, 5, 0) / 61
    assert (counts.frames.tolist(), counts.transmit_us[0]) == ([8, 0, 0, 0, 0], 8 * 800)
    assert (counts.receptions[1:].tolist(), counts.asleep[1:].tolist()) == ([1] * 4, [7] * 4)
    waits_us = 14_461 * (1 + shares[0] - shares[1:]) % (2 * 14_461 / 8)
    assert counts.listen_us[1:] == pytest.approx(waits_us, abs=1)
    assert lag_us <= 61


def test_a_node_that_misses_every_copy_asks():
    counts, lag_us = kept([[]] * 50, network={"loss": 0.3})
    assert counts.acks[0] > 0 and lag_us <= 61
    fates = sum(getattr(counts, fate) for fate in OUTCOMES)
    assert fates.sum() == counts.frames.sum() + 3 * 8 * 50


def test_a_node_that_reboots_learns_again():
    """It asks once, and its neighbour allows for an hour at the full 60 ppm. Then it follows the beacons."""
    counts, lag_us = kept([[1], [], [], []])
    assert (counts.frames[1], counts.receptions[1], counts.dead[1]) == (1, 1 + 2, 8)
    assert counts.listen_us[0] == pytest.approx(216_000, rel=0.01)
    assert lag_us <= 61


def test_with_sync_s_a_node_that_reboots_asks_more_often_for_one_interval():
    """It asks every 4 s in place of every 60, until a minute has passed."""
    counts, lag_us = kept([[1], []], LEARNING | {"sync_s": 60})
    assert (counts.frames[1], counts.frames[3]) == (15 + 59, 2 * 60)
    assert lag_us <= 240


@pytest.mark.parametrize("network", [{"mac": "csma"}, {"mac": "tdma"}, {"radio": "lora"}], ids=str)
@pytest.mark.parametrize("method", [GPVAR, SINK, SINK | {"batch": 3}], ids=["network", "sink", "batch"])
@pytest.mark.parametrize("period_s", [60, 86_400])
def test_short_guards_miss_no_frames_through_reboots(network, method, period_s):
    data = dataset_of(nx.cycle_graph(6), positions=[[0, 0], [9, 0], [18, 0], [18, 9], [9, 9], [0, 9]])
    faults = {"f": {"kind": "crash", "nodes": ["n3"], "at": 2, "duration": 3}}
    settings = {"network": network, "sensing": {"period_s": period_s}, "faults": faults}
    exact, drifting = (
        simulate(data, {"m": method}, clock=clock, **settings).summary.methods["m"]
        for clock in ({}, LEARNING)
    )
    assert drifting.availability == exact.availability
    assert np.mean(drifting.rnmse) == pytest.approx(np.mean(exact.rnmse), rel=0.01)


def test_a_batching_sink_keeps_time_only_for_its_turns():
    every, seldom = (
        simulate(STAR, {"m": SINK | {"batch": batch}}, clock=LEARNING).runs["m"].ledger.phases["sync"]
        for batch in (1, 4)
    )
    assert seldom.receptions[1] == pytest.approx(every.receptions[1] / 4, abs=1)


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
@pytest.mark.parametrize(
    "method",
    [{"model": "persistence"}, {"model": "arma", "lags": 1}, {"lags": 1, "hops": 0, "tracker": "hold"}],
    ids=str,
)
def test_drift_changes_nothing_for_nodes_that_forecast_alone(method, mac):
    drifting, perfect = (
        simulate(RING, {"m": method}, network={"mac": mac}, clock=clock).summary.methods["m"]
        for clock in (LEARNING, {})
    )
    assert (drifting.overruns, drifting.rnmse, drifting.per_step) == (0, perfect.rnmse, perfect.per_step)
