"""The array engine against the event engine."""

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from predictors import InputError
from tests.netsim.support import GPVAR, SINK, dataset_of, forecasts_of, random_graphs, simulate, wavy

methods = st.one_of(
    st.fixed_dictionaries(
        {
            "lags": st.integers(1, 3),
            "hops": st.integers(0, 3),
            "multistep": st.sampled_from(["recursive", "direct"]),
            "per_node": st.booleans(),
            "loss_aware": st.booleans(),
            "season": st.sampled_from([None, 6]),
            "tracker": st.sampled_from(["local", "hold", "none"]),
            "tracker_neighbours": st.sampled_from([2, 16]),
        }
    ),
    st.sampled_from(
        [{"model": "persistence"}, {"model": "rgpvar", "lags": 2, "patience": 1, "tracker": "local"}]
    ),
)
faults = [
    {"kind": "crash", "share": 0.3, "at": 3},
    {"kind": "crash", "rate": 0.03},
    {"kind": "spike", "rate": 0.1},
]
scenarios = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 100),
        "horizon": st.integers(1, 3),
        "network": st.fixed_dictionaries(
            {
                "loss": st.sampled_from([0, 0.1, 0.6, 1]),
                "mac": st.sampled_from(["ideal", "tdma"]),
                "value_bits": st.sampled_from([64, 32, 16, 8]),
            }
        ),
        "sensing": st.sampled_from(
            [{}, {"fraction": 0.5}, {"noise_std": 0.3}, {"fraction": 0.3, "history": "observed"}]
        ),
        "faults": st.sampled_from([{}, *({"f": fault} for fault in faults)]),
        "energy": st.sampled_from(
            [{}, {"profile": "first-order"}, {"wake_j": 1e-4}, {"battery_j": 0.01, "sleep_w": 0}]
        ),
    }
)


def assert_engines_agree(dataset, method, **scenario):
    event, array = (
        simulate(dataset, {"m": method}, engine=engine, **scenario) for engine in ("event", "array")
    )
    assert event.runs["m"].ledger.phases.keys() == array.runs["m"].ledger.phases.keys()
    for phase, counts in event.runs["m"].ledger.phases.items():
        for name, expected in vars(counts).items():
            found = vars(array.runs["m"].ledger.phases[phase])[name]
            np.testing.assert_allclose(
                found, expected, rtol=1e-12 * (name == "amplifier_j"), err_msg=f"{phase} {name}"
            )
    for name in ("forecasts", "present", "half_widths"):
        found, expected = (getattr(run.runs["m"].recorder.excerpt, name) for run in (array, event))
        np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=name)
    found, expected = (run.summary.methods["m"] for run in (array, event))
    for name in ("per_step", "lifetime", "setup"):
        assert getattr(found, name).model_dump(exclude={"shipping"}) == pytest.approx(
            getattr(expected, name).model_dump(exclude={"shipping"})
        )
    for phase, costs in expected.phases.items():
        assert found.phases[phase].model_dump() == pytest.approx(costs.model_dump())


@settings(max_examples=80)
@given(random_graphs(), methods, scenarios, st.booleans())
def test_the_engines_agree(graph, method, scenario, gappy):
    random, readings = np.random.default_rng(0), wavy(len(graph))
    readings[random.random(readings.shape) < 0.05 * gappy] = np.nan
    assert_engines_agree(
        dataset_of(graph, readings, random.uniform(0, 150, (len(graph), 2))), method, **scenario
    )


def test_they_agree_across_blocks_of_nodes():
    scenario = {
        "data": {"size": 1200, "steps": 24},
        "horizon": 1,
        "network": {"loss": 0.4},
        "sensing": {"fraction": 0.7},
    }
    assert_engines_agree(
        None,
        GPVAR | {"per_node": True, "shrinkage": 1, "tracker": "local"},
        faults={"f": faults[0]},
        **scenario,
    )


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_threads_change_nothing():
    scenario = {
        "data": {"size": 5000, "steps": 24},
        "horizon": 2,
        "network": {"loss": 0.3},
        "sensing": {"fraction": 0.5},
    }
    threads = numba.get_num_threads()
    try:
        runs = [
            numba.set_num_threads(count) or simulate(None, engine="array", **scenario) for count in (1, 2)
        ]
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(*map(forecasts_of, runs))
    assert runs[0].summary.methods["m"].per_step == runs[1].summary.methods["m"].per_step


@pytest.mark.parametrize(
    ("method", "scenario", "name"),
    [
        (SINK, {}, "placement"),
        ({"model": "arma"}, {}, "arma"),
        ({"tracker": "iterative"}, {}, "iterative"),
        ({"fit": "network"}, {}, "fit"),
        ({"forgetting": 0.9}, {}, "forgetting"),
        ({"gate": 4}, {}, "gate"),
        ({"send_threshold": 1}, {}, "send_threshold"),
        ({"agent": "netsim:FilterAgent"}, {}, "agent"),
        ({}, {"network": {"mac": "csma"}}, "csma"),
        ({}, {"network": {"bursts": {}}}, "bursts"),
        ({}, {"network": {"path_loss": {}}}, "path_loss"),
        ({}, {"network": {"delay_s": 1}}, "delay_s"),
        ({}, {"clock": {"drift_ppm": 30}}, "drift_ppm"),
        ({}, {"faults": {"f": {"kind": "link", "rate": 0.1}}}, "link"),
        ({}, {"faults": {"f": {"kind": "crash", "rate": 0.1, "duration": 2}}}, "reboots"),
    ],
)
def test_anything_else_is_refused_by_name(method, scenario, name):
    with pytest.raises(InputError, match=f"array engine does not simulate .*{name}"):
        simulate(None, {"m": method}, engine="array", **scenario)


def test_readings_in_memory_do_not_slip_past_the_refusal():
    with pytest.raises(InputError, match=r"array engine does not simulate network\.bursts"):
        simulate(dataset_of(nx.cycle_graph(4)), engine="array", network={"bursts": {}})
