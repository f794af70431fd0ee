import tracemalloc

import networkx as nx
import numpy as np
import pytest

from netsim.methods.sharing import Fits
from netsim.study.prepare import load_dataset, prepare
from netsim.study.run import Options, run_study
from predictors import InputError
from scenarios.loading import load_scenario, preset_names
from scenarios.models import MODELS
from tests.netsim.support import GPVAR, SINK, dataset_of, simulate, wavy, world_of

SMALL = {"size": 12, "steps": 120}


@pytest.mark.parametrize("model", MODELS)
def test_every_model_runs_with_its_defaults_through_gaps(model):
    readings = wavy(10, 160)
    readings[np.random.default_rng(0).random(readings.shape) < 0.1] = np.nan
    readings[:20, 0] = readings[120:, 1] = readings[100:103] = np.nan
    method = simulate(
        dataset_of(nx.petersen_graph(), readings), {"m": {"model": model}}, horizon=2
    ).summary.methods["m"]
    assert 0 < method.rnmse[0] < 1
    assert method.availability == 1


@pytest.mark.parametrize("tracker", ["exact", "kalman", "wiener", "kernel", "local", "iterative"])
def test_every_tracker_helps_at_a_sink(tracker):
    methods = {"m": SINK | {"tracker": tracker}, "guess": {"model": "persistence"}}
    results = simulate(None, methods, data=SMALL, horizon=1, sensing={"fraction": 0.4}).summary.methods
    assert results["m"].tracking_rnmse < results["guess"].tracking_rnmse


def test_the_resolved_scenario_gives_the_same_result_again():
    first = simulate(
        None,
        {"m": {"per_node": True, "lags": [1, 2, 18]}, "sink": {"model": "gvarma"}},
        data=SMALL,
        network={"loss": 0.2},
        horizon=2,
    )
    assert isinstance(first.summary.scenario["methods"]["m"]["lags"], int)
    scenario = load_scenario(first.summary.scenario)
    again = run_study(prepare(scenario, load_dataset(scenario)))
    untimed = {"methods": {"__all__": {"timing_s"}}}
    assert again.summary.model_dump(exclude=untimed) == first.summary.model_dump(exclude=untimed)


def test_a_rival_that_cannot_be_fitted_does_not_end_the_comparison():
    data, var = dataset_of(nx.cycle_graph(40)), {"model": "var", "lags": 1}
    methods = simulate(data, {"var": var, "m": GPVAR}).summary.methods
    assert methods["var"].error and methods["var"].rnmse is None
    assert methods["m"].error is None
    with pytest.raises(InputError, match=r"methods\.var"):
        simulate(data, {"var": var})


@pytest.mark.parametrize(
    ("methods", "settings", "complaint"),
    [
        ({"m": {"lags": 70, "hops": 1}}, {"data": SMALL}, "methods.m: 60 samples are too few"),
        ({"m": GPVAR | {"season": 100}}, {"data": SMALL}, "do not cover one season"),
        (
            {"m": {}},
            {"data": SMALL | {"split": [0.5, 0, 0.5]}},
            "no validation steps to choose hops and lags",
        ),
        (None, {"data": {"steps": 8}}, "too few samples for a horizon of 5"),
        (None, {"data": {"size": 60_000}, "engine": "event"}, "limited to 50,000 nodes.*auto"),
        (None, {"data": {"size": 60_000}, "network": {"mac": "tsch"}}, "50,000 nodes.*simulate .*tsch"),
        ({"m": SINK}, {"data": {"size": 20_000}}, "methods.m: .*5,000 nodes"),
        (None, {"data": {"size": 4_000_000, "steps": 5000}, "engine": "array"}, "limit is 16 GB"),
        (None, {"data": SMALL, "sensing": {"nodes": ["x"]}}, "sensing.nodes names 'x'"),
        (
            None,
            {"data": SMALL, "faults": {"f": {"kind": "crash", "nodes": ["x"]}}},
            "faults.f.nodes names 'x'",
        ),
    ],
)
def test_what_cannot_be_run_is_refused_before_any_fit(methods, settings, complaint):
    begun = []
    with pytest.raises(InputError, match=complaint):
        run_study(world_of(None, methods, **settings), Options(on_progress=lambda *news: begun.append(news)))
    assert not begun


def test_a_fit_is_reused_only_where_the_network_does_not_matter_to_it():
    fits, data = Fits(), dataset_of(nx.petersen_graph())
    for loss in (0.1, 0.2, 0.1):
        run_study(
            world_of(data, {"m": GPVAR, "aware": GPVAR | {"loss_aware": True}}, network={"loss": loss}),
            Options(fits=fits),
        )
    assert (fits.made, fits.reused) == (3, 3)


def test_the_in_network_path_holds_no_square_array():
    nodes, method = 6000, GPVAR | {"per_node": True, "shrinkage": 1, "season": 6, "loss_aware": True}
    settings = {"engine": "array", "horizon": 1, "sensing": {"fraction": 0.5}, "network": {"loss": 0.1}}
    simulate(None, {"m": method}, data={"size": 2100, "steps": 24}, **settings)
    tracemalloc.start()
    try:
        simulate(None, {"m": method}, data={"size": nodes, "steps": 24}, **settings)
        assert tracemalloc.get_traced_memory()[1] < 8 * nodes**2 / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", preset_names())
def test_presets_are_valid_and_compare_fairly(name):
    methods = load_scenario(name).methods.values()
    seasons = {
        placement: {m.season for m in methods if m.placement == placement}
        for placement in ("network", "sink")
    }
    assert "persistence" in {method.model for method in methods}
    assert not seasons["sink"] or seasons["network"] - {None} <= seasons["sink"]
