"""No method sees the future, another method, or anything that a real node would not."""

from copy import deepcopy
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.study.run import run_study
from netsim.world.power import PowerSupply
from predictors import GPVAR as GPVARModel
from predictors import backtest_rnmse
from scenarios.data import load_data
from tests.netsim.support import GPVAR, SINK, dataset_of, simulate, wavy, world_of

GRAPH = nx.circulant_graph(9, [1, 2])
READINGS, NOW = wavy(9, 80), 60
METHODS = {
    "network": GPVAR,
    "adapting": GPVAR | {"forgetting": 0.95, "fit": "network"},
    "chosen": {"per_node": True, "season": 12, "lags": [1, 2], "hops": 1},
    "filter": {"model": "subgraph", "lags": 2, "rank": 2, "penalty": 30},
    "sink": SINK,
    "keeping": SINK | {"return_forecasts": False},
    "offline": SINK | {"placement": "offline", "tracker": "kalman"},
    "alone": {"model": "arma", "lags": 1},
}


def changed(step, value):
    readings = READINGS.copy()
    readings[step:, 2] = value
    return readings


LATER = {"at": NOW - 40}
FUTURES = {
    "other values, and more of them": (np.vstack([changed(NOW, 1e3), READINGS]), {}),
    "one gap": (changed(-1, np.nan), {}),
    "faults": (
        READINGS,
        {
            "a": {"kind": "crash", "share": 0.3} | LATER,
            "b": {"kind": "partition", "share": 0.3} | LATER,
            "c": {"kind": "spike", "rate": 0.5} | LATER,
        },
    ),
}
PASTS = {
    "observed": {"sensing": {"history": "observed"}, "faults": {"s": {"kind": "spike", "rate": 0.05}}},
    "tdma": {"network": {"mac": "tdma", "loss": 0.2, "value_bits": 8}},
    "small batteries": {"energy": {"battery_j": 1.2, "sleep_w": 1e-6}, "network": {"mac": "csma"}},
}


def so_far(monkeypatch, readings, faults, settings):
    """All forecasts made before step NOW, and every count up to then."""
    ledgers, begin_step = [], PowerSupply.begin_step

    def watched(power, step):
        if step == NOW:
            ledgers.append(deepcopy(power.ledger()))
        return begin_step(power, step)

    split = [28 / len(readings), 12 / len(readings), 1 - 40 / len(readings)]
    settings = settings | {"faults": settings.get("faults", {}) | faults, "data": {"split": split}}
    with monkeypatch.context() as patch:
        patch.setattr(PowerSupply, "begin_step", watched)
        outcome = simulate(dataset_of(GRAPH, readings), METHODS, engine="event", **settings)
    assert len(ledgers) == len(METHODS) - 1
    excerpts = {name: run.recorder.excerpt for name, run in outcome.runs.items()}
    return (
        {name: (kept.forecasts[: NOW - 39], kept.half_widths[: NOW - 39]) for name, kept in excerpts.items()},
        [{phase: vars(counts) for phase, counts in ledger.phases.items()} for ledger in ledgers],
        [method.setup for method in outcome.summary.methods.values()],
    )


@pytest.mark.parametrize(
    "past", ["observed", "tdma", pytest.param("small batteries", marks=pytest.mark.slow)]
)
def test_nothing_later_changes_an_earlier_forecast_or_cost(monkeypatch, past):
    expected = so_far(monkeypatch, READINGS, {}, PASTS[past])
    for name, future in FUTURES.items():
        np.testing.assert_equal(so_far(monkeypatch, *future, PASTS[past]), expected, err_msg=name)


def figures(outcome, name):
    return outcome.summary.methods[name].model_dump(exclude={"timing_s"})


def test_a_method_gives_the_same_figures_in_any_company():
    methods = METHODS | {
        "long memory": {"model": "arma", "lags": 2, "ma": 2},
        "many lags": {"lags": 20, "hops": 1},
    }
    data, settings = dataset_of(GRAPH, wavy(9, 200)), {"energy": {"battery_j": 20}, "network": {"loss": 0.1}}
    together = simulate(data, methods, **settings)
    for name, method in methods.items():
        assert figures(together, name) == figures(simulate(data, {name: method}, **settings), name)


def test_a_longer_warm_up_does_not_drain_the_batteries():
    methods = {"short": {"model": "arma", "lags": 1}, "long": {"model": "arma", "lags": 30}}
    short, long = simulate(
        dataset_of(GRAPH, wavy(9, 200)), methods, energy={"battery_j": 20}
    ).summary.methods.values()
    assert long.steps > short.steps
    assert (long.lifetime, long.lifetime.emptied) == (short.lifetime, 9)


def test_a_fit_in_one_part_of_the_network_learns_nothing_of_another():
    graph, readings = nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(6)), wavy(10, 120)
    other = np.c_[readings[:, :4], 0.1 * wavy(6, 120, seed=1)]
    # The range of the values is configured at deployment, so it is kept the same.
    readings[0, 0] = other[0, 0] = 50
    method = {"m": GPVAR | {"fit": "network", "forgetting": 0.9}}
    first, second = (
        simulate(dataset_of(graph, data), method).runs["m"].recorder.excerpt for data in (readings, other)
    )
    np.testing.assert_array_equal(first.forecasts[:, :4], second.forecasts[:, :4])
    np.testing.assert_array_equal(first.half_widths[:, :4], second.half_widths[:, :4])


@pytest.mark.parametrize("method", [{}, {"fit": "network"}, {"placement": "sink"}], ids=str)
def test_noisy_sensors_leave_a_noisy_log_to_train_on(method):
    """For an AR(1) seen through noise, least squares finds φ · var / (var + noise²)."""
    readings = wavy(9, 2000)
    world = world_of(
        dataset_of(GRAPH, readings), {"m": {"lags": 1, "hops": 0} | method}, sensing={"noise_std": 3}
    )
    model = run_study(replace(world, readings=readings[:1010])).runs["m"].fit.model
    variance = 2 / (1 - 0.8**2)
    assert model.weights_.item() == pytest.approx(0.8 * variance / (variance + 9), abs=0.04)
    assert np.abs(model.baseline_.coefficients[0] - readings[:1000].mean(axis=0)).max() > 0.02


@pytest.mark.parametrize("tracker", ["local", "subgraph", "exact", "wiener", "kernel"])
def test_the_noise_in_the_log_is_not_counted_twice(tracker):
    """White readings of variance 1 seen through noise of variance 1 are best halved, for an error of √½."""
    readings = np.random.default_rng(0).standard_normal((3000, 3))
    method = {
        "lags": 1,
        "hops": 0,
        "tracker": tracker,
        "placement": "network" if tracker == "local" else "offline",
    }
    outcome = simulate(dataset_of(nx.path_graph(3), readings), {"m": method}, sensing={"noise_std": 1})
    present, truth = outcome.runs["m"].recorder.excerpt.present, readings[1500:]
    assert np.sum(present * truth) / np.sum(truth**2) == pytest.approx(0.5, abs=0.04)


def test_a_sink_adapts_intervals_only_to_the_readings_that_reach_it():
    data, method = dataset_of(GRAPH, wavy(9, 200)), {"m": METHODS["keeping"]}
    deaf, hearing = (
        simulate(data, method, network={"loss": loss}, sink={"nodes": ["n0"]}) for loss in (1, 0)
    )
    for outcome, adapting in ((deaf, [0]), (hearing, list(range(9)))):
        widths = outcome.runs["m"].recorder.excerpt.half_widths
        assert np.flatnonzero((widths[-1] != widths[5]).any(axis=1)).tolist() == adapting
        counts = outcome.runs["m"].ledger.phases["intervals"]
        assert np.flatnonzero(counts.flops).tolist() == np.flatnonzero(counts.state_bytes).tolist() == [0]


@pytest.mark.parametrize("engine", ["event", "array"])
def test_nodes_pay_for_their_intervals(engine):
    counts = (
        simulate(dataset_of(GRAPH, READINGS), engine=engine, horizon=2).runs["m"].ledger.phases["intervals"]
    )
    assert counts.flops.tolist() == [40 * (3 + 2 * 10)] * 9
    # Two widths, three pending forecasts with their widths, and a count.
    assert counts.state_bytes.tolist() == [4 * (2 + 2 * 3 + 1)] * 9


def test_a_crash_loses_what_the_intervals_had_learned():
    faults = {"f": {"kind": "crash", "nodes": ["n3"], "at": 20, "duration": 5}}
    widths = (
        simulate(dataset_of(GRAPH, READINGS), faults=faults).runs["m"].recorder.excerpt.half_widths[:, 3, 0]
    )
    assert widths[20] != widths[0] == widths[26] != widths[28]


def test_a_loss_aware_model_has_intervals_for_forecast_and_others_for_the_lossy_nodes():
    method = {"lags": 2, "hops": 4, "loss_aware": True}
    scenario = netsim.load_scenario(
        {"data": {"size": 20, "steps": 700}, "network": {"loss": 0.5}, "methods": {"m": method}}
    )
    data = load_data(scenario.data)
    model = netsim.fit(
        {"network": {"loss": 0.5}, "methods": {"m": method}},
        readings=data.readings[:480],
        positions=data.positions,
    )
    inside = []
    for now in range(480, 690, 3):
        forecasts, truth = model.forecast(data.readings[now - 10 : now]), data.readings[now : now + 5].ravel()
        inside.append((forecasts.lower <= truth) & (truth <= forecasts.upper))
    assert 0.85 < np.mean(inside) < 0.95
    on_nodes = [node["half_widths"][0] for node in model.firmware()["nodes"]]
    assert not np.allclose(on_nodes, (forecasts.upper - forecasts.forecast)[:20], rtol=0.05)


class Deaf:
    def arrived(self, step, round):
        return np.zeros(2 * GRAPH.number_of_edges(), dtype=bool)

    def rounded(self, values):
        return values


@pytest.mark.parametrize(("gap", "forgetting"), [(True, None), (False, 1.0)])
def test_a_loss_aware_backtest_stays_lossy(gap, forgetting):
    """Over a channel that delivers nothing, one node's errors cannot depend on another's readings."""
    readings = wavy(9, 200)
    model = GPVARModel(2, 2, forgetting=forgetting, channel=Deaf()).fit(readings[:100], GRAPH)
    readings[150, 0] = np.nan if gap else readings[150, 0]
    other = readings + np.where(np.arange(9) == 4, 0, 5)
    first, second = (
        np.concatenate(list(model.backtest(model.anomalies(x), 3, 100))) for x in (readings, other)
    )
    np.testing.assert_array_equal(first[..., 4], second[..., 4])
    assert backtest_rnmse(model, readings, 3, 100).max() < 1


def test_a_model_does_not_adapt_to_its_own_stand_ins():
    readings = wavy(9, 200)
    model = GPVARModel(2, 1, multistep="direct", forgetting=0.9).fit(readings[:100], GRAPH)
    blank, frozen = np.full((30, 9), np.nan), replace(model, forgetting=None).fit(readings[:100], GRAPH)
    history = np.vstack([readings[:2], blank])
    np.testing.assert_allclose(model.forecast(history, 5), frozen.forecast(history, 5), rtol=1e-12)
