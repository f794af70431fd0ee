"""Compiled rounds and trees against single frames, with path loss, drift and faults."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import netsim
from netsim.engines.event.engine import Network
from netsim.engines.event.lockstep import Lockstep
from predictors import InputError
from tests.netsim.engines.agreement import assert_engines_agree, assert_same
from tests.netsim.support import GPVAR, dataset_of, simulate, wavy

AGENTS = "tests.netsim.engines.agents"
DIRECT = {"lags": 2, "hops": 1, "multistep": "direct", "tracker": "hold"}
FILTER = {"model": "subgraph", "lags": 2, "rank": 3, "penalty": 30, "options": {"relays": True}}
AT_SINK = DIRECT | {"placement": "sink"}
LORA = {"mac": "tdma", "radio": "lora"}


def scattered(nodes, width_m, seed):
    return dataset_of(None, wavy(nodes, 40), np.random.default_rng(seed).uniform(0, width_m, (nodes, 2)))


@st.composite
def sites(draw, macs, margins):
    """Nodes at random places, with the settings of their radios, links and clocks."""
    seed, network = draw(st.integers(0, 1000)), draw(st.sampled_from(macs))
    nodes, scale = draw(st.sampled_from([(5, 60), (12, 120), (24, 260)]))
    path_loss = {"fading_db": draw(st.sampled_from([0, 4])), "margin_db": draw(st.sampled_from(margins))}
    more = draw(st.sampled_from([{}, {"loss": 0.1}, {"bursts": {"mean_s": 0.05}}, {"value_bits": 8}]))
    clocks = [{}, {"drift_ppm": 30}, {"drift_ppm": 2, "sync_s": 600}, {"drift_ppm": 30, "guard_s": 3e-4}]
    return (nodes, scale * (30 if "radio" in network else 1), seed), {
        "seed": seed,
        "horizon": 2,
        "graph": {"neighbours": 4},
        "network": network | more | {"path_loss": {key: value for key, value in path_loss.items() if value}},
        "clock": draw(st.sampled_from(clocks)),
        "energy": draw(st.sampled_from([{}, {"wake_j": 1e-4}])),
        "sensing": draw(st.sampled_from([{}, {"fraction": 0.6}, {"period_s": 60}])),
    }


CROWDED = {"mac": "csma", "send_jitter_s": 0.004}
ALL_MACS = [{"mac": "ideal"}, {"mac": "tdma"}, CROWDED, CROWDED | {"send_jitter_s": 0.1}, LORA]
CUTS = [
    {},
    {"f": {"kind": "link", "rate": 0.1, "duration": 2}},
    {"f": {"kind": "crash", "share": 0.3, "at": 3}},
]
REBOOTS = {"f": {"kind": "crash", "rate": 0.05, "duration": 2}}
BUILT_IN = [GPVAR | {"tracker": "local"}, DIRECT | {"sources": 2}, DIRECT | {"send_threshold": 0.7}, FILTER]
IN_TURNS = [
    FILTER | {"options": {}},
    FILTER,
    FILTER | {"options": {"members": 0}},
    GPVAR | {"tracker": "local"},
]


@pytest.fixture
def steps(monkeypatch):
    """Counts the steps that the event engine takes in each of its two ways."""
    counts = Counter()
    for kind, name in ((Lockstep, "run_step"), (Network, "_run_frames")):
        method = getattr(kind, name)

        def counted(*arguments, kind=kind, original=method):
            original(*arguments)
            counts["rounds" if kind is Lockstep else "frames"] += 1

        monkeypatch.setattr(kind, name, counted)
    return counts


def assert_rounds_agree(dataset, method, **scenario):
    assert_same(
        *(
            simulate(dataset, {"m": method}, frame_by_frame=finest, engine="event", **scenario)
            for finest in (False, True)
        )
    )


@settings(max_examples=40)
@given(
    sites(ALL_MACS, [None, 10]),
    st.sampled_from([*BUILT_IN, {"agent": f"{AGENTS}:Gossip"}, {"agent": f"{AGENTS}:Gossip"}]),
    st.sampled_from([*CUTS, REBOOTS]),
)
def test_agents_get_the_same_from_compiled_rounds(site, method, faults):
    assert_rounds_agree(scattered(*site[0]), method, faults=faults, **site[1])


def on_arrays_if_it_can(dataset, method, **scenario):
    try:
        assert_engines_agree(dataset, method, **scenario)
    except InputError as error:
        assert 'use engine = "event"' in str(error)
        reject()


@settings(max_examples=25)
@given(sites(ALL_MACS, [None]), st.sampled_from(BUILT_IN), st.sampled_from(CUTS))
def test_the_array_engine_agrees(site, method, faults):
    on_arrays_if_it_can(scattered(*site[0]), method, faults=faults, **site[1])


@settings(max_examples=40)
@given(
    sites([{"mac": "tdma"}, {"mac": "csma"}, {"mac": "csma", "retries": 1, "resends": 3}, LORA], [None, 10]),
    st.sampled_from(
        [{}, {"batch": 3, "fallback": True}, {"send_threshold": 0.8}, {"return_forecasts": False}]
    ),
    st.sampled_from([2, 9]),
)
def test_the_array_engine_agrees_at_a_sink(site, sending, horizon):
    on_arrays_if_it_can(scattered(*site[0]), AT_SINK | sending, **(site[1] | {"horizon": horizon}))


def test_a_table_of_links_that_differ_each_way(tmp_path):
    ratios = np.random.default_rng(0).choice([0, 0.6, 0.9, 1, 1], (8, 8))
    rows = [f"n{one},n{other},{ratio}" for (one, other), ratio in np.ndenumerate(ratios) if one != other]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,delivery", *rows]))
    data, network = dataset_of(nx.cycle_graph(8)), CROWDED | {"links": str(tmp_path / "links.csv")}
    assert_rounds_agree(data, GPVAR, network=network)
    assert_engines_agree(data, GPVAR, network=network)


def test_only_the_steps_whose_clocks_are_too_far_apart_go_frame_by_frame(steps):
    scenario = {
        "network": {"mac": "tdma", "loss": 0.45, "retries": 0, "resends": 1},
        "clock": {"drift_ppm": 30},
    }
    data = dataset_of(nx.cycle_graph(5))
    quick = simulate(data, engine="event", **scenario)
    assert min(steps["rounds"], steps["frames"]) > 5
    assert_same(quick, simulate(data, engine="event", frame_by_frame=True, **scenario))


@pytest.mark.parametrize("deed", ["nothing", "phase", "broadcast", "timer", "listen", "overrun"])
def test_an_agent_that_leaves_its_rounds_is_simulated_frame_by_frame(steps, deed):
    methods = {"m": {"agent": f"{AGENTS}:Stray", "options": {"deed": deed}}}
    data, scenario = dataset_of(nx.cycle_graph(4)), {"network": {"mac": "csma"}, "sensing": {"period_s": 1}}
    quick = simulate(data, methods, **scenario)
    assert steps["rounds"] and steps["frames"] == (deed != "nothing") * quick.summary.steps
    assert_same(quick, simulate(data, methods, frame_by_frame=True, **scenario))


@pytest.mark.parametrize("deed", ["listen at boot", "bare yield"])
def test_an_odd_agent_that_keeps_to_its_rounds_gets_the_same(steps, deed):
    method = {"agent": f"{AGENTS}:Stray", "options": {"deed": deed}}
    assert_rounds_agree(dataset_of(nx.cycle_graph(4)), method, network={"mac": "tdma"}, faults=REBOOTS)
    assert steps["rounds"] > 10


def test_nodes_that_hear_nobody_keep_no_time_on_either_engine():
    network = {"mac": "csma", "path_loss": {}}
    assert_engines_agree(scattered(3, 4000, 0), AT_SINK, network=network, clock={"drift_ppm": 20})


def test_an_agent_with_only_on_broadcasts_still_gets_its_frames():
    outcome = simulate(dataset_of(nx.cycle_graph(4)), {"m": {"agent": f"{AGENTS}:Hearing"}})
    assert (outcome.runs["m"].ledger.phases["own"].flops == 2 * outcome.summary.steps).all()


@pytest.mark.parametrize("network", [{"mac": "csma"}, {"mac": "tdma"}])
def test_a_report_leaves_a_real_world_on_the_array_engine_and_still_shows_frames(tmp_path, network):
    scenario = {
        "data": {"size": 30, "steps": 160},
        "network": network | {"path_loss": {}},
        "clock": {"drift_ppm": 2},
        "methods": {"nodes": DIRECT, "sink": AT_SINK},
    }
    result = netsim.run(scenario, out=tmp_path)
    assert [method["engine"] for method in result.summary["methods"].values()] == ["array", "array"]
    outcome = simulate(None, **scenario)
    assert all(
        one.frames.receptions for run in outcome.runs.values() for one in run.recorder.replay.snapshots
    )


TURNS = st.integers(2, 5).map(lambda steps: {"sensing": {"schedule": "staggered", "fraction": 1 / steps}})


@settings(max_examples=15)
@given(sites(ALL_MACS, [None, 10]), st.sampled_from(IN_TURNS), st.sampled_from([*CUTS, REBOOTS]), TURNS)
def test_agents_in_turns_get_the_same_from_compiled_rounds(site, method, faults, turns):
    assert_rounds_agree(scattered(*site[0]), method, faults=faults, **(site[1] | turns))


@settings(max_examples=15)
@given(sites(ALL_MACS, [None]), st.sampled_from(IN_TURNS), st.sampled_from(CUTS), TURNS)
def test_the_array_engine_agrees_in_turns(site, method, faults, turns):
    on_arrays_if_it_can(scattered(*site[0]), method, faults=faults, **(site[1] | turns))
