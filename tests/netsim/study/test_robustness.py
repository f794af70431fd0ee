"""Whatever the scenario, a method left to its defaults does not end far worse than doing nothing.

Run this file with a range of seeds to try more cases. Faulty sensors are left out: a linear model believes a
spike unless it has a `gate`, and a stuck sensor in any case.
"""

import sys
import warnings

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.study.prepare import load_dataset
from predictors.errors import PoorFitWarning
from tests.netsim.support import dataset_of, simulate, wavy

OPTIONS = [
    {},
    {"lags": 3, "hops": 3},
    {"lags": 2, "hops": 2, "forgetting": 0.95},
    {"lags": 2, "hops": 1, "fit": "network"},
    {"hops": 2, "loss_aware": True},
    {"lags": 3, "hops": 1, "send_threshold": 0.5},
    {"hops": 1, "multistep": "direct", "per_node": True},
    {"hops": 1, "multistep": "direct", "per_node": True, "per_edge": True},
    {"hops": 1, "multistep": "direct", "sources": 1},
    {"lags": 2, "hops": 1, "gate": 4},
    {"model": "subgraph"},
    {"model": "gvarma", "return_forecasts": False},
    {"model": "gvarma", "lags": 3, "fallback": True},
    {"model": "gvarma", "lags": 4, "placement": "offline"},
]
FAULTS = [
    {},
    {},
    {"kind": "crash", "share": 0.3, "at": 5},
    {"kind": "crash", "rate": 0.01, "duration": 10},
    {"kind": "partition", "share": 0.4, "at": 10, "duration": 30},
    {"kind": "link", "rate": 0.02, "duration": 5},
    {"kind": "sink", "at": 30, "duration": 5},
]


def smooth(nodes, steps, random):
    """Travelling waves with little noise, on which high orders are fitted with large coefficients."""
    time, place = np.arange(steps)[:, None], np.linspace(0, 2, nodes)
    waves = sum(np.sin(2 * np.pi * time / period + random.uniform(0, 6) + place) for period in (24, 37, 90))
    return waves + 0.01 * random.standard_normal((steps, nodes))


def staggered(readings):
    """Neighbours report on alternate steps."""
    time, node = np.indices(readings.shape)
    return np.where((time + node) % 2, readings, np.nan)


def random_case(seed):
    random, nodes, steps = np.random.default_rng(seed), 12, 300

    def one_of(values):
        return values[random.integers(len(values))]

    field = load_dataset(
        netsim.load_scenario({"seed": seed, "data": {"size": nodes, "steps": steps}})
    ).readings
    readings = one_of([field, smooth(nodes, steps, random), wavy(nodes, steps, seed)])
    scattered = np.where(random.random(readings.shape) < one_of([0.03, 0.4]), np.nan, readings)
    late = np.where(np.arange(steps)[:, None] > 200, scattered, readings)
    readings = one_of([readings, readings, scattered, staggered(readings), late])
    fault, spread = one_of(FAULTS), float(np.nanstd(readings - np.nanmean(readings, axis=0)))
    settings = {
        "seed": seed,
        "sensing": one_of(
            [{}, {"fraction": 0.1}, {"fraction": 0.25}, {"fraction": 0.5, "noise_std": 0.2 * spread}]
        ),
        "network": {"loss": one_of([0, 0.1, 0.4])},
        "faults": {"f": fault} if fault else {},
    }
    method = OPTIONS[seed % len(OPTIONS)] | one_of([{}, {"season": 24}])
    return dataset_of(nx.circulant_graph(nodes, one_of([[1], [1, 2, 3]])), readings), method, settings


def excess(data, method, settings):
    """The mean error over the horizons, as a multiple of the better of persistence's and the mean's."""
    methods = simulate(data, {"m": method, "last": {"model": "persistence"}}, **settings).summary.methods
    return np.mean(methods["m"].rnmse) / min(np.mean(methods["last"].rnmse), 1)


@pytest.mark.parametrize(
    "seed",
    [42, 199, *(pytest.param(one, marks=[pytest.mark.slow] * (one % 3 > 0)) for one in range(len(OPTIONS)))],
)
def test_no_default_setting_ends_much_worse_than_persistence_or_the_mean(seed):
    assert excess(*random_case(seed)) <= 1.25


@pytest.mark.parametrize("model", ["gvarma", pytest.param("gpvar", marks=pytest.mark.slow), "subgraph"])
def test_neighbours_that_report_on_alternate_steps(model):
    readings = staggered(10 + 0.5 * wavy(12, 300) + np.random.default_rng(0).standard_normal((300, 12)))
    data = dataset_of(nx.cycle_graph(12), readings)
    assert excess(data, {"model": model, "lags": 3}, {}) <= 1.05
    scenario = {"methods": {"m": {"model": model, "lags": 3}}}
    with warnings.catch_warnings(action="ignore", category=PoorFitWarning):
        fitted = netsim.fit(scenario, readings=readings, graph=data.adjacency)
    assert np.abs(fitted.forecast(readings).forecast - np.tile(np.nanmean(readings, axis=0), 5)).max() < 3


def test_a_fit_that_is_worse_than_the_mean_is_not_saved_in_silence(tmp_path):
    noise = np.random.default_rng(0).standard_normal((200, 4))
    scenario = {"methods": {"m": {"model": "persistence"}}}
    with pytest.warns(PoorFitWarning, match="worse than each node's mean"):
        netsim.fit(scenario, readings=noise, graph=nx.cycle_graph(4), out=tmp_path / "m")
    stored = netsim.load_model(tmp_path / "m")
    assert "worse than each" in repr(stored)
    assert "worse than each" in stored.forecast(noise).attrs["notes"][-1]


@pytest.mark.slow
def test_a_tracker_that_runs_away_says_so_and_the_default_does_not_run_away():
    data = dataset_of(nx.circulant_graph(20, [1, 2]), smooth(20, 600, np.random.default_rng(0)))
    methods = {name: {"lags": 3, "hops": 2, "tracker": name} for name in ("local", "iterative")}
    summary = simulate(data, methods | {"m": {"lags": 3, "hops": 2}}, sensing={"fraction": 0.1}).summary
    for name in methods:
        assert f"The {name} tracker ran away" in " ".join(summary.methods[name].notes)
    assert summary.scenario["methods"]["m"]["tracker"] == "subgraph"
    assert summary.methods["m"].rnmse[0] < 0.2


WAVES, RING = smooth(10, 400, np.random.default_rng(1)), nx.cycle_graph(10)
LATE_GAPS, ONE_GAP = np.zeros((2, *WAVES.shape))
LATE_GAPS[200:][np.random.default_rng(2).random((200, 10)) < 0.7] = ONE_GAP[20, 3] = np.nan
HIGH = {"lags": 3, "hops": 3}


@pytest.mark.parametrize(
    ("gaps", "method", "settings"),
    [
        (LATE_GAPS, HIGH, {}),
        (LATE_GAPS, HIGH, {"engine": "array"}),
        (LATE_GAPS + ONE_GAP, HIGH, {}),
        (LATE_GAPS, HIGH | {"tracker": "subgraph"}, {}),
        (LATE_GAPS, {"model": "gvarma", "placement": "offline"}, {}),
        (0, {"model": "gvarma"}, {"network": {"loss": 0.3, "retries": 0, "resends": 0}}),
        (0, HIGH, {"engine": "array", "sensing": {"fraction": 0.2}}),
    ],
)
def test_gaps_that_the_log_gave_no_warning_of(gaps, method, settings):
    assert excess(dataset_of(RING, WAVES + gaps), method, settings) <= 1.25


@pytest.mark.parametrize("gaps", [0, ONE_GAP, LATE_GAPS], ids=["none", "one", "late"])
def test_a_stored_model_bridges_many_gaps_whatever_its_log_was_like(gaps):
    fitted = netsim.fit({"methods": {"m": HIGH}}, readings=(WAVES + gaps)[:300], graph=RING)
    ahead = fitted.forecast((WAVES + LATE_GAPS)[300:380]).query("horizon == 1")
    assert np.abs(ahead.forecast - WAVES[380]).max() < 0.5
    assert (ahead.upper - ahead.forecast).max() < WAVES.std()


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        case = random_case(seed)
        if (ratio := excess(*case)) > 1.15:
            print(
                seed, f"{ratio:.2f}", *case[1:], f"gaps {np.isnan(case[0].readings).mean():.2f}", flush=True
            )
