"""The array engine and compiled rounds against single frames, on links that are all alike."""

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsim
from predictors import InputError
from tests.netsim.engines.agreement import assert_engines_agree
from tests.netsim.support import GPVAR, SINK, dataset_of, forecasts_of, random_graphs, simulate, wavy


def gpvar(lags, hops, multistep, per_node, edges, **more):
    keys = {"lags": lags, "hops": hops, "multistep": multistep, "per_node": per_node} | edges | more
    options = {"options": {"edge_lags": 2, "edge_penalty": 1}} if "per_edge" in edges else {}
    return keys | options | ({"shrinkage": 1} if per_node else {})


def subgraph(relays):
    return {"model": "subgraph", "lags": 2, "rank": 3, "penalty": 30, "options": {"relays": relays}}


methods = st.one_of(
    st.builds(
        gpvar,
        st.integers(1, 3),
        st.integers(0, 3),
        st.sampled_from(["recursive", "direct"]),
        st.booleans(),
        st.sampled_from([{}, {}, {"per_edge": True}, {"sources": 1}, {"sources": 2, "per_edge": True}]),
        loss_aware=st.booleans(),
        season=st.sampled_from([None, 6]),
        send_threshold=st.sampled_from([0, 0, 0.7]),
        tracker=st.sampled_from(["local", "hold", "none"]),
        tracker_neighbours=st.sampled_from([2, 16]),
    ),
    st.sampled_from(
        [
            {"model": "persistence"},
            {"model": "rgpvar", "lags": 2, "patience": 1, "tracker": "local"},
            subgraph(True),
            subgraph(False),
        ]
    ),
)
sinks = st.fixed_dictionaries(
    {
        "placement": st.just("sink"),
        "lags": st.just(2),
        "hops": st.just(1),
        "season": st.sampled_from([None, 6]),
        "tracker": st.sampled_from(["exact", "hold"]),
    }
).flatmap(
    lambda method: st.sampled_from(
        [
            method | more
            for sending in ({}, {"batch": 3}, {"send_threshold": 0.8})
            for more in (sending, sending | {"fallback": True}, sending | {"return_forecasts": False})
        ]
    )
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
                "mac": st.sampled_from(["ideal", "tdma", "csma"]),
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


@settings(max_examples=80)
@given(random_graphs(), methods, scenarios, st.booleans())
def test_the_engines_agree(graph, method, scenario, gappy):
    random, readings = np.random.default_rng(0), wavy(len(graph))
    readings[random.random(readings.shape) < 0.05 * gappy] = np.nan
    assert_engines_agree(
        dataset_of(graph, readings, random.uniform(0, 150, (len(graph), 2))), method, **scenario
    )


@settings(max_examples=40)
@given(
    st.integers(0, 1000),
    st.sampled_from([(6, 0.3), (25, 0.08), (70, 0.05)]),
    sinks,
    st.sampled_from(["ideal", "tdma", "csma"]),
    st.sampled_from([{}, {"loss": 0.15}, {"loss": 0.1, "retries": 2, "resends": 0}]),
    st.sampled_from([64, 32, 8]),
    st.sampled_from([{}, {"fraction": 0.6}]),
)
def test_the_engines_agree_at_a_sink(seed, shape, method, mac, loss, bits, sensing):
    readings = wavy(shape[0], 24)
    readings[-6:, ::5] = np.nan
    network = {"mac": mac, "value_bits": bits} | loss
    data = dataset_of(nx.gnp_random_graph(*shape, seed), readings)
    assert_engines_agree(data, method, seed=seed, horizon=1 + seed % 5, network=network, sensing=sensing)


def test_they_agree_on_a_filter_as_tracker_and_on_a_crowded_channel():
    network = {"mac": "csma", "send_jitter_s": 0.004, "loss": 0.1}
    method = GPVAR | {"tracker": "subgraph", "sources": 3}
    assert_engines_agree(
        None, method, data={"size": 40, "steps": 40}, horizon=1, network=network, sensing={"fraction": 0.7}
    )


@pytest.mark.parametrize("bits", [8, 16])
def test_they_agree_where_equal_weights_put_values_halfway_between_two_codes(bits):
    method, dataset = (
        {"lags": 2, "hops": 3, "send_threshold": 0.3},
        dataset_of(nx.cycle_graph(50), wavy(50, 120)),
    )
    assert_engines_agree(dataset, method, horizon=3, network={"value_bits": bits})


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
@pytest.mark.slow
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
        (SINK, {"network": {"path_loss": {}}}, "path_loss at a sink with the ideal MAC"),
        (SINK, {"faults": {"f": {"kind": "sink"}}}, "faults.f"),
        ({"model": "arma"}, {}, "arma"),
        ({"tracker": "iterative"}, {}, "iterative"),
        ({"fit": "network"}, {}, "fit"),
        ({"forgetting": 0.9}, {}, "forgetting"),
        ({"gate": 4}, {}, "gate"),
        ({"agent": "netsim:FilterAgent"}, {}, "agent"),
        ({}, {"network": {"mac": "tsch"}}, "tsch"),
        ({}, {"network": {"delay_s": 1}}, "delay_s"),
        (SINK, {"faults": {"f": {"kind": "link", "rate": 0.1}}}, "faults.f"),
        ({}, {"faults": {"f": {"kind": "crash", "rate": 0.1, "duration": 2}}}, "reboots"),
    ],
)
def test_anything_else_is_refused_by_name(method, scenario, name):
    with pytest.raises(InputError, match=f"array engine does not simulate .*{name}"):
        simulate(None, {"m": method}, engine="array", **scenario)


def test_readings_in_memory_do_not_slip_past_the_refusal():
    with pytest.raises(InputError, match=r"array engine does not simulate network\.delay_s"):
        simulate(dataset_of(nx.cycle_graph(4)), engine="array", network={"delay_s": 1})


def engines(outcome):
    return {name: method.engine for name, method in outcome.summary.methods.items()}


def test_auto_takes_the_array_engine_where_it_can_and_where_it_pays():
    methods = {
        "m": GPVAR,
        "sink": SINK,
        "gated": GPVAR | {"gate": 4},
        "free": SINK | {"placement": "offline"},
    }
    large, small = (
        simulate(dataset_of(nx.cycle_graph(n), wavy(n, 120)), methods, horizon=1) for n in (40, 6)
    )
    assert engines(large) == {"m": "array", "sink": "array", "gated": "event", "free": None}
    assert set(engines(small).values()) == {"event", None}


@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        (SINK, {"network": {"loss": 0.5, "retries": 0, "resends": 0}}),
        (SINK, {"energy": {"battery_j": 0.02, "sleep_w": 0}}),
        (SINK, {"sensing": {"period_s": 0.02}}),
        (GPVAR, {"sensing": {"period_s": 0.001}}),
        (GPVAR, {"network": {"mac": "tdma"}, "clock": {"drift_ppm": 30, "guard_s": 1e-5}}),
        (SINK, {"network": {"mac": "csma"}, "clock": {"drift_ppm": 30, "guard_s": 1e-5}}),
    ],
)
def test_auto_goes_back_to_the_event_engine_where_the_results_would_differ(method, scenario):
    data = dataset_of(nx.cycle_graph(30), wavy(30, 120))
    auto, event = (
        simulate(data, {"m": method}, horizon=1, engine=name, **scenario) for name in ("auto", "event")
    )
    assert engines(auto) == {"m": "event"}
    assert np.array_equal(forecasts_of(auto), forecasts_of(event))


def test_a_tree_that_would_have_been_repaired_says_so():
    network = {"loss": 0.5, "retries": 0, "resends": 0}
    outcome = simulate(dataset_of(nx.cycle_graph(8)), {"m": SINK}, engine="array", network=network)
    assert "The array engine leaves that out" in " ".join(outcome.summary.methods["m"].notes)
    assert np.isfinite(forecasts_of(outcome)).all()


def test_past_the_event_engines_limit_nothing_is_promised_of_it(monkeypatch, tmp_path):
    for module in ("methods.resolved", "study.limits", "methods.placements", "api.running"):
        monkeypatch.setattr(f"netsim.{module}.EVENT_NODES", 50)
    small = {"data.size": 60, "data.steps": 80}
    with pytest.raises(InputError, match="needs the event engine, which is limited to 50 nodes"):
        netsim.run("field-sides", small, trace=tmp_path / "trace.json")
    with pytest.raises(InputError, match=r'"tsch"; leave that out\. '):
        netsim.run("field-large", small | {"network.mac": "tsch"})
    methods = netsim.run("field-sides", small | {"energy.battery_j": 1}).summary["methods"]
    assert methods["sink"]["error"].endswith("sink.mains_powered = true.") and methods["network"]["rnmse"]
