"""A standby takes over from a sink, and pays for being able to."""

import networkx as nx
import numpy as np
import pytest

from predictors import InputError
from tests.netsim.support import SINK, dataset_of, forecasts_of, simulate, wavy

MESH = dataset_of(nx.circulant_graph(14, [1, 2, 3]), wavy(14, 160))
EXACT = SINK | {"tracker": "none"}


def run(mac="ideal", method=EXACT, standby=True, **fault):
    return simulate(
        MESH,
        {"m": method},
        horizon=1,
        faults={"f": {"kind": "sink", "at": 10} | fault} if fault else {},
        sink={"nodes": ["n0"], "standby": standby},
        network={"mac": mac, "value_bits": 64},
    )


def stale_steps(outcome, nodes=slice(1, None)):
    """The test steps for which some node had nothing but its mean."""
    stale = np.isclose(forecasts_of(outcome)[:, nodes, 0], MESH.readings[:80, nodes].mean(axis=0), rtol=1e-12)
    return np.flatnonzero(stale.any(axis=1)).tolist()


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
@pytest.mark.parametrize("returning", [True, False])
def test_forecasts_are_back_within_six_steps_of_the_sinks_death(mac, returning):
    outcome = run(mac, EXACT | {"return_forecasts": returning}, at=10)
    assert stale_steps(outcome)[0] == 11 and stale_steps(outcome)[-1] <= 16
    found, healthy = (forecasts_of(one)[20:, 1:, 0] - MESH.readings[100:, 1:] for one in (outcome, run(mac)))
    assert found.std() < 1.05 * healthy.std()


def test_without_a_standby_they_never_are():
    assert stale_steps(run(standby=False, at=10)) == list(range(11, 80))


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
@pytest.mark.parametrize("returning", [True, False])
def test_a_sink_that_returns_takes_its_tree_back(mac, returning):
    method = EXACT | {"return_forecasts": returning}
    outcome = run(mac, method, duration=20)
    np.testing.assert_allclose(forecasts_of(outcome)[45:], forecasts_of(run(mac, method))[45:], atol=1e-9)
    flops = outcome.runs["m"].ledger.phases["forecast"].flops
    assert flops[0] > 2 * flops[1:].max() > 0


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_a_standby_that_is_cut_off_forecasts_for_nobody_else(mac):
    method = EXACT | {"return_forecasts": False, "batch": 2}
    cut = {"kind": "partition", "nodes": ["n1"], "at": 5, "duration": 30}
    with_it, without = (forecasts_of(run(mac, method, standby, **cut)) for standby in (["n1"], False))
    np.testing.assert_allclose(with_it[:35, 2:4], without[:35, 2:4], atol=1e-9)


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_both_sides_of_a_partition_forecast_and_become_one_tree_again(mac):
    cut = {"kind": "partition", "nodes": [f"n{node}" for node in range(1, 7)], "at": 5, "duration": 25}
    outcome = run(mac, standby=["n1"], **cut)
    assert not set(stale_steps(outcome)) & set(range(16, 31))
    np.testing.assert_allclose(forecasts_of(outcome)[65:], forecasts_of(run(mac))[65:], atol=1e-9)


def test_a_standby_that_is_never_needed_costs_its_log_and_its_memory():
    ready, alone = run(standby=["n2"]), run(standby=False)
    assert ready.summary.methods["m"].per_step.energy_j == alone.summary.methods["m"].per_step.energy_j
    assert ready.summary.methods["m"].setup.bytes - alone.summary.methods["m"].setup.bytes > 14 * 80 * 8
    held = ready.runs["m"].ledger.phases["forecast"].state_bytes
    assert held[2] == held[0] > 0


@pytest.mark.parametrize("standby", [["n7"], ["n0"], ["n1", "n2"]])
def test_a_standby_must_be_one_child_of_its_sink(standby):
    with pytest.raises(InputError, match=r"sink\.standby must name children.*n1"):
        run(standby=standby)
