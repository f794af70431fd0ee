"""Sampling in turns: who samples, who wakes, and what it does for the error."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import run_study
from predictors import InputError, as_graph
from predictors.turns import Turns, settle_turns, turns_in
from scenarios.loading import load_scenario
from tests.netsim.support import dataset_of, simulate, wavy, world_of

SMALL = {"model": "subgraph", "lags": 2, "rank": 3, "penalty": 30}
SIDES = {"alone": {"options": {"members": 0}}, "network": {}, "sink": {"placement": "sink"}}


def every(steps, **more):
    return {"schedule": "staggered", "fraction": 1 / steps, **more}


def counts(outcome, phase=None):
    ledger = outcome.runs["m"].ledger
    return ledger.phases[phase] if phase else ledger.total()


def test_twins_take_opposite_turns():
    own = np.random.default_rng(0).standard_normal((200, 4)).cumsum(axis=0)
    turns = settle_turns(np.tile(own, 2), as_graph(nx.complete_graph(8)), 4).of_nodes
    np.testing.assert_array_equal((turns[:4] - turns[4:]) % 4, 2)


def test_a_turn_owes_nothing_to_nodes_that_cannot_be_reached_or_to_the_test_steps():
    graph, readings = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(6)), wavy(12, 100)
    changed = np.c_[readings[:, :6], wavy(6, 100, seed=1)]
    changed[50:] = wavy(12, 50, seed=2)
    first, second = (world_of(dataset_of(graph, one), sensing=every(3)).turns for one in (readings, changed))
    np.testing.assert_array_equal(first.of_nodes[:6], second.of_nodes[:6])


def test_a_fraction_that_is_no_turn_is_refused():
    with pytest.raises(InputError, match=r"0\.4 is none.*0\.5"):
        load_scenario({"sensing": {"schedule": "staggered", "fraction": 0.4}})


@pytest.mark.parametrize(
    "network", [{"mac": "tdma"}, {"mac": "csma"}, {"mac": "tsch", "tsch": {"schedule": "dedicated"}}]
)
def test_only_those_that_sampled_speak_and_nobody_waits_for_the_others(network):
    dataset = dataset_of(nx.cycle_graph(8), wavy(8, 96))
    whole, quarter = (
        counts(
            simulate(dataset, {"m": SMALL | {"options": {"relays": False}}}, network=network, sensing=one),
            "track",
        )
        for one in ({}, every(4))
    )
    np.testing.assert_array_equal(4 * quarter.frames, whole.frames)
    assert (quarter.listen_us + quarter.receive_us).sum() < 0.3 * (whole.listen_us + whole.receive_us).sum()


def test_a_node_that_reboots_finds_its_turn_again():
    faults = {"f": {"kind": "crash", "nodes": ["n1"], "at": 5, "duration": 3}}
    dataset, settings = (
        dataset_of(nx.cycle_graph(8), wavy(8, 120)),
        {"sensing": every(4), "network": {"mac": "tdma"}},
    )
    rebooted, steady = (simulate(dataset, {"m": SMALL}, faults=one, **settings) for one in (faults, {}))
    presents = [one.runs["m"].recorder.excerpt.present[-8:] for one in (rebooted, steady)]
    np.testing.assert_allclose(*presents, atol=1e-2)
    assert counts(steady).samples[1] - counts(rebooted).samples[1] in (0, 1)


def test_a_node_alone_sends_nothing_and_its_filter_is_that_of_its_autoregression():
    outcome = simulate(
        dataset_of(nx.cycle_graph(4), wavy(4, 200)),
        {"m": SMALL | SIDES["alone"] | {"lags": 1}},
        sensing=every(4),
    )
    assert not counts(outcome).frames.any() and not counts(outcome).wakes.any()
    world, run = outcome.world, outcome.runs["m"]
    factor, mean = run.fit.model.filters_[0].transition.item(), run.fit.model.baseline_.coefficients[0, 0]
    steps = np.arange(world.test_start + 4, 200)
    ages = (steps - world.turns.of_nodes[0]) % 4
    expected = mean + factor**ages * (world.readings[steps - ages, 0] - mean)
    np.testing.assert_allclose(run.recorder.excerpt.present[4:, 0], expected, atol=0.02)


@pytest.mark.parametrize("mac", ["tdma", "csma", "lorawan", "cellular"])
def test_a_sink_hears_only_those_whose_turn_it_is(mac):
    positions = [[0, 0], *(20 * np.c_[np.cos(np.arange(8)), np.sin(np.arange(8))])]
    dataset = dataset_of(nx.star_graph(8), wavy(9, 96), positions)
    method = {"m": SMALL | SIDES["sink"]}
    whole, quarter = (
        simulate(dataset, method, network={"mac": mac}, forecasts_at="sink", sensing=one)
        for one in ({}, every(4))
    )
    assert counts(quarter).frames[1:].sum() == pytest.approx(counts(whole).frames[1:].sum() / 4, rel=0.1)
    assert counts(quarter).listen_us.sum() <= 0.35 * counts(whole).listen_us.sum()
    assert quarter.summary.methods["m"].availability > 0.95


@pytest.mark.parametrize("mac", ["tdma", "csma"])
def test_a_tree_in_turns_raises_no_false_alarm_and_still_repairs_itself(mac):
    dataset = dataset_of(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)), wavy(12, 240))
    settings = {
        "network": {"mac": mac},
        "forecasts_at": "sink",
        "sensing": every(4),
        "sink": {"nodes": ["n0"], "repair": True},
    }
    steady = simulate(dataset, {"m": SMALL | SIDES["sink"]}, **settings)
    assert not counts(steady, "repair").frames.any()
    relay = np.bincount(steady.world.tree.parents[1:])[1:].argmax() + 1
    faults = {"f": {"kind": "crash", "nodes": [f"n{relay}"], "at": 4}}
    broken = simulate(dataset, {"m": SMALL | SIDES["sink"]}, faults=faults, **settings)
    world, present = broken.world, broken.runs["m"].recorder.excerpt.present
    exact = np.abs(present - world.readings[world.test_start :])[-40:] < 0.05
    assert (np.delete(exact.sum(axis=0), relay) >= 9).all()


def test_the_survey_is_charged_to_the_batteries():
    dataset, energy = (
        dataset_of(nx.cycle_graph(4), wavy(4, 400)),
        {"sample_j": 12, "battery_j": 12_000, "sleep_w": 0, "self_discharge": 0},
    )
    outcome = simulate(
        dataset, {"m": SMALL | SIDES["alone"]}, sensing=every(4, survey_steps=100), energy=energy
    )
    assert 24 * outcome.runs["m"].lifetimes_days == pytest.approx(100 + 4 * 900, rel=1e-3)


def logged_in_turns(steps=600, survey=300):
    readings = wavy(6, steps)
    logged = np.r_[readings[:survey], Turns(3, np.array([0, 1, 2, 0, 2, 1])).sampled(readings)[survey:]]
    times = pd.date_range("2026-01-01", periods=steps, freq="h")
    return (pd.DataFrame(one, times, [*"abcdef"]) for one in (readings, logged))


def test_the_turns_of_a_log_are_found_despite_a_stray_reading_and_gaps():
    log = list(logged_in_turns())[1].to_numpy(copy=True)
    log[500], log[np.random.default_rng(0).random(log.shape) < 0.1] = 1.0, np.nan
    survey, turns = turns_in(log, range(2, 25))
    assert (survey, turns.steps, turns.of_nodes.tolist()) == (300, 3, [0, 1, 2, 0, 2, 1])
    assert (
        turns_in(np.where(np.random.default_rng(0).random(log.shape) < 0.6, np.nan, 1), range(2, 25)) is None
    )


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_fit_and_forecast_work_from_a_log_in_turns(shape, tmp_path):
    truth, logged = logged_in_turns(2000)
    table = logged[:1500].rename_axis("time")
    if shape == "long":
        table = table.reset_index().melt("time", var_name="node").dropna().set_index("time")
    table.to_csv(tmp_path / "log.csv")
    pd.DataFrame({"id": [*"abcdef"], "x": range(6), "y": 0}).to_csv(tmp_path / "nodes.csv", index=False)
    files = {"readings": tmp_path / "log.csv", "positions": tmp_path / "nodes.csv"}
    netsim.fit({"horizon": 2, "methods": {"m": SMALL}}, **files).save(tmp_path / "m.npz")
    model = netsim.load_model(tmp_path / "m.npz")
    frames = [model.forecast(logged[end - 30 : end]) for end in range(1600, 1990, 5)]
    assert not any("missing" in note for note in frames[0].attrs["notes"])
    ahead = pd.concat(frames).query("horizon == 1")
    actual = truth.stack().loc[list(zip(ahead.time, ahead.node, strict=True))].to_numpy()
    assert 0.85 <= np.mean((ahead.lower <= actual) & (actual <= ahead.upper)) <= 0.95
    assert (ahead.upper - ahead.lower).groupby(ahead.node).agg(lambda own: own.max() / own.min()).min() > 1.1


def test_a_logger_that_only_slowed_down_takes_no_turns():
    log = wavy(6, 300)
    log[100:][np.arange(200) % 3 > 0] = np.nan
    assert turns_in(log, range(2, 25)) is None


def test_a_run_on_a_log_in_turns_claims_no_error_of_the_present_and_refuses_another_rate():
    dataset = dataset_of(nx.cycle_graph(6), list(logged_in_turns())[1].to_numpy())
    figures = simulate(dataset, {"m": SMALL}, sensing={"schedule": "staggered"}).summary.methods["m"]
    assert (figures.tracking_rmse, figures.tracking_rnmse) == (None, None) and figures.rmse[0] > 0
    with pytest.raises(InputError, match="once in 3 steps, and not once in 2"):
        world_of(dataset, sensing=every(2))


def test_a_fit_has_the_filter_and_the_turns_of_a_run(tmp_path):
    data, scenario = (
        {"readings": wavy(8, 300), "graph": nx.cycle_graph(8)},
        {"sensing": every(4, survey_steps=61)},
    )
    firmware = netsim.fit(scenario, method="tuned-network", **data).firmware()
    ran = simulate(dataset_of(data["graph"], data["readings"]), {"m": SMALL}, **scenario).world
    assert firmware["model"] == "subgraph"
    assert [(node["turn"] - (150 - 61)) % 4 for node in firmware["nodes"]] == ran.turns.of_nodes.tolist()


def test_a_survey_that_empties_the_batteries_is_refused():
    with pytest.raises(InputError, match="30,000 J, and a battery holds 27,000 J"):
        simulate(
            dataset_of(nx.cycle_graph(4)),
            sensing={"survey_steps": 30},
            energy={"sample_j": 1000, "sleep_w": 0, "self_discharge": 0},
        )


def test_a_log_in_turns_needs_its_survey():
    with pytest.raises(InputError, match="begins with a survey"):
        netsim.fit(
            {"sensing": every(3), "methods": {"m": SMALL}}, readings=list(logged_in_turns(survey=0))[1]
        )


@pytest.fixture(scope="module")
def measure(data_dir):
    """On the first 600 test steps. Beijing's are from 4,000 hours that begin in March 2016."""
    datasets = {}

    def measure(name, side, steps, **settings):
        method = {"model": "subgraph", "season": 24, **SIDES[side]}
        scenario = load_scenario(
            {"data": {"dataset": name}, "methods": {"m": method}, "sensing": every(steps), **settings}
        )
        if name not in datasets:
            data = load_dataset(scenario, data_dir)
            kept = slice(26_304, 30_304) if name == "beijing" else slice(None)
            datasets[name] = replace(data, readings=data.readings[kept], times=data.times[kept])
        world = prepare(scenario, datasets[name])
        return run_study(replace(world, readings=world.readings[: world.test_start + 600])).summary.methods[
            "m"
        ]

    return measure


DENSE = {
    "molene": {
        2: (0.146, 0.263, 0.119, 0.213),
        3: (0.215, 0.313, 0.155, 0.230),
        4: (0.275, 0.363, 0.177, 0.245),
        8: (0.445, 0.504, 0.230, 0.285),
        12: (0.552, 0.597, 0.256, 0.310),
    },
    "beijing": {
        2: (0.192, 0.341, 0.149, 0.280),
        3: (0.284, 0.403, 0.202, 0.310),
        4: (0.355, 0.456, 0.236, 0.330),
        8: (0.515, 0.575, 0.290, 0.364),
        12: (0.609, 0.649, 0.341, 0.406),
    },
}
"""The rNMSE of a separate, dense implementation, now and one step ahead: alone, and then in the network."""


@pytest.mark.parametrize("name", DENSE)
@pytest.mark.parametrize(
    "steps", [pytest.param(one, marks=[pytest.mark.slow] * (one != 4)) for one in DENSE["molene"]]
)
def test_real_data_in_turns(measure, name, steps):
    both = [measure(name, side, steps) for side in ("alone", "network")]
    errors = [error for one in both for error in (one.tracking_rnmse, one.rnmse[0])]
    np.testing.assert_array_less(errors, 1.03 * np.array(DENSE[name][steps]))
    assert all(0.85 <= share <= 0.95 for one in both for share in one.coverage)


@pytest.mark.slow
@pytest.mark.parametrize("name", DENSE)
@pytest.mark.parametrize("steps", [2, 12])
@pytest.mark.parametrize(
    "trouble", [{"network": {"loss": 0.3}}, {"faults": {"f": {"kind": "crash", "share": 0.2, "at": 0}}}]
)
def test_turns_in_trouble_are_no_worse_than_sampling_alone(measure, name, steps, trouble):
    alone, together = (measure(name, side, steps, **trouble) for side in ("alone", "network"))
    assert together.rnmse[0] <= alone.rnmse[0]
