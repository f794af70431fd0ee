"""The experiments that are not in the paper, cut down."""

import numpy as np
import pytest

from netsim.experiments import (
    adaptation,
    faults,
    in_network,
    loss,
    macs,
    methods,
    radio_saving,
    stacks,
    turns,
)
from netsim.experiments.runner import ExperimentRunner


@pytest.fixture(scope="module")
def compared(runner, shown):
    return shown(in_network.run(runner, ("molene",))).tables


def test_one_broadcast_beats_the_papers_central_model(compared):
    errors = compared["errors"].pivot(index="horizon", columns="method", values="rnmse")
    costs = compared["costs"].set_index("method")
    assert (errors["direct"] < errors["G-VARMA"]).all()
    assert errors["G-VARMA, season"].tolist() == pytest.approx(
        [0.1896, 0.2749, 0.3538, 0.4259, 0.4882], abs=5e-4
    )
    assert costs.frames[["GP-VAR", "direct", "G-VARMA", "no radio"]].tolist() == [32 * 20, 32, 97, 0]
    assert errors["direct at a sink, all sources"].mean() <= 0.342


def test_the_shortcut_for_a_sink_changes_nothing(runner, compared):
    simulated = runner.trial("molene", methods.gvarma("molene"))
    assert compared["errors"].query("method == 'G-VARMA'").rnmse.tolist() == pytest.approx(
        simulated.summary.rnmse
    )
    costs = compared["costs"].set_index("method").loc["G-VARMA"]
    # Intervals adapt only in test steps, of which the shortcut has fewer, so its flops are a little lower.
    expected = {key: value for key, value in simulated.costs().items() if "flops" not in key}
    assert costs[list(expected)].to_dict() == pytest.approx(expected, rel=2e-4)
    assert 0.85 < costs.flops / simulated.per_step.flops <= 1


def test_the_network_fit_equals_the_central_one_unless_frames_are_lost(compared):
    fits = compared["fits"].query("method == 'direct' and fit == 'network'").set_index("links")
    assert fits.largest_weight_difference["64-bit"] < 1e-8 < 0.01 < fits.largest_weight_difference["30% loss"]
    assert fits.rnmse["30% loss"] < 0.2


@pytest.mark.slow
def test_loss_hurts_plain_powers_most(runner, shown):
    tables = shown(loss.run(runner, ("molene",), (0.3,))).tables
    errors = tables["errors"].query("horizon == 1").set_index("method").rnmse
    assert errors["GP-VAR, powers"] == pytest.approx(0.248, abs=0.01)
    assert errors["G-VARMA at a sink"] < errors["GP-VAR, loss-aware"] < 0.21 < errors["GP-VAR"]
    assert tables["costs"].set_index("method").frames["G-VARMA at a sink"] > 1.5 * 31 * 4


@pytest.mark.slow
def test_saving_radio_costs_accuracy(runner, shown):
    tables = shown(radio_saving.run(runner, ("dog",), (0, 2), (32, 8), (2,))).tables
    plain, predicted, batched = tables["to-a-sink"].itertuples()
    assert plain.rnmse < min(predicted.rnmse, batched.rnmse)
    assert plain.frames_per_node > max(predicted.frames_per_node, batched.frames_per_node)
    always, seldom, never = tables["send-on-delta"].itertuples()
    assert always.frames_per_node == 1 > seldom.frames_per_node > never.frames_per_node == 0
    assert always.rnmse < seldom.rnmse
    bits = tables["bits"].set_index(["bits", "method"])
    assert (bits.rnmse[8] > bits.rnmse[32]).all()
    assert bits.bytes[32, "direct"] - bits.bytes[8, "direct"] == 3 * 251


@pytest.mark.slow
def test_a_sink_sleeps_under_every_mac(runner, shown):
    table = (
        shown(macs.run(runner, ("tdma", "csma"), test_steps=40)).tables["macs"].set_index(["mac", "method"])
    )
    assert table.availability.min() >= 0.99
    assert table.active_energy_j["tdma", "sink, keeping"] <= 0.008
    assert table.latency_s["tdma", "sink, returning"] <= 0.4
    assert table.active_energy_j["csma", "sink, returning"] <= 0.06
    assert table.active_energy_j["csma", "direct"] <= 0.06


def test_adapting_pays_after_the_change(shown):
    tables = shown(
        adaptation.run(ExperimentRunner(), seeds=1, forgettings=(0.99,), nodes=12, steps=480)
    ).tables
    errors = tables["errors"].set_index(["period", "method"]).rmse
    assert errors["after", "frozen"] > errors["after", "online, 0.99"] > 2 * errors["before", "frozen"]
    daily = tables["daily"].query("method == 'frozen'").set_index("day").rmse
    assert daily.diff().idxmax() == 0


@pytest.mark.slow
def test_only_the_sinks_death_harms_the_survivors(runner, shown):
    both = {"nodes": methods.direct("molene"), "sink": methods.gvarma("molene")}
    tables = shown(faults.run(runner, sparing=1, killing=1, compared=both)).tables
    ratios = tables["deaths"].set_index(["method", "sink"]).ratio
    assert set(tables["deaths"].survivors) == {26}
    assert ratios["sink", "sink dies"] > 3
    assert ratios.drop(("sink", "sink dies")).tolist() == pytest.approx([1, 1, 1], abs=0.03)
    assert tables["outages"].steps_to_recover.between(1, 15).all()
    calm = tables["timeline"].query("step <= 48 or step > 96 + 15")
    np.testing.assert_allclose(calm.rmse, calm.healthy_rmse, atol=0.001)


@pytest.mark.slow
def test_idle_listening_decides_under_orchestra_and_the_duty_cycle_under_lorawan(shown):
    findings = stacks.run(ExperimentRunner(), ("tsch-orchestra", "lorawan"), (10,), test_steps=10)
    table = shown(findings).tables["stacks"].set_index(["stack", "method"])
    assert table.lifetime_days["tsch-orchestra"].drop("alone").between(200, 256).all()
    assert table.overruns["lorawan", "sink, returning"] > 0.25 > table.overruns["lorawan", "sink, keeping"]


def test_turns_buy_battery_life_and_cost_nodes_alone_the_most(runner, shown):
    table = shown(turns.run(runner, ["molene"], [4])).tables["turns"].set_index("method")
    assert table.lifetime_days.tolist() == pytest.approx([(372 + 4 * (2250 - 372)) / 24] * 3, rel=0.05)
    assert table.rnmse["alone"] > 1.3 * table.rnmse[["in-network", "at-sink"]].max()
