"""The agents against dense algebra that shares no code with them."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.netsim.support import (
    DIRECT,
    GPVAR,
    SINK,
    dataset_of,
    forecasts_of,
    random_graphs,
    simulate,
    wavy,
    weighted,
)

EXACT = {"value_bits": 64}


def dense_forecasts(graph, readings, lags, hops, horizon):
    laplacian = nx.laplacian_matrix(graph).toarray()
    shift = laplacian / (np.linalg.eigvalsh(laplacian)[-1] or 1)
    powers = [np.linalg.matrix_power(shift, hop) for hop in range(hops + 1)]
    half = len(readings) // 2
    means = readings[:half].mean(axis=0)
    x = readings - means

    def design(past):
        return np.column_stack([power @ past[-lag] for lag in range(1, lags + 1) for power in powers])

    psi = np.linalg.lstsq(np.vstack([design(x[:t]) for t in range(lags, half)]), x[lags:half].ravel(), 1e-10)[
        0
    ]

    def ahead(origin, steps):
        past = list(x[: origin + 1])
        for _ in range(steps):
            past.append(design(past) @ psi)
        return past[-1] + means

    return np.array([[ahead(t - h, h) for h in range(1, horizon + 1)] for t in range(half, len(x))]).swapaxes(
        1, 2
    )


def check_against_dense(graph, lags, hops, horizon, **options):
    data = dataset_of(graph)
    outcome = simulate(data, {"m": {"lags": lags, "hops": hops, **options}}, horizon=horizon, network=EXACT)
    np.testing.assert_allclose(
        forecasts_of(outcome), dense_forecasts(graph, data.readings, lags, hops, horizon), atol=1e-9, rtol=0
    )
    return outcome.summary.methods["m"].per_step


@given(random_graphs(), st.integers(1, 3), st.integers(0, 3), st.integers(1, 3))
def test_agents_equal_dense_algebra_and_count_every_frame(graph, lags, hops, horizon):
    costs = check_against_dense(graph, lags, hops, horizon)
    assert costs.rounds == horizon * hops
    assert costs.frames == len(graph) * horizon * hops
    assert costs.receptions == 2 * len(graph.edges) * horizon * hops
    assert costs.bytes == costs.frames * (17 + 4 + 8)


SHAPES = {
    "star": nx.star_graph(8),
    "ring": nx.cycle_graph(10),
    "two parts and a loner": nx.disjoint_union_all(
        [nx.path_graph(4), nx.complete_graph(4), nx.empty_graph(1)]
    ),
    "no edges": nx.empty_graph(3),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options", [{}, {"basis": "power"}, {"placement": "sink"}, {"placement": "offline"}], ids=str
)
def test_awkward_graphs(shape, options):
    check_against_dense(SHAPES[shape], 2, 4, 3, **options)


def test_ten_hops_survive_rounding_to_32_bits():
    data = dataset_of(weighted(nx.random_geometric_graph(40, 0.3, seed=1)))
    exact, rounded = (
        simulate(data, {"m": {"lags": 2, "hops": 10}}, horizon=1, network={"value_bits": bits})
        for bits in (64, 32)
    )
    assert 0 < np.abs(forecasts_of(exact) - forecasts_of(rounded)).max() < 1e-4


@pytest.mark.parametrize(
    "method",
    [
        DIRECT | {"shrinkage": 1},
        {"hops_per_lag": [3, 0, 1]},
        {"model": "rgpvar", "lags": 3},
        {"model": "arma", "lags": 2},
        {"model": "persistence", "season": 12},
    ],
    ids=str,
)
def test_options_give_in_the_network_what_they_give_offline(method):
    data = dataset_of(weighted(nx.petersen_graph()), wavy(10, 100))
    outcome = simulate(data, {"m": method, "offline": method | {"placement": "offline"}}, network=EXACT)
    np.testing.assert_allclose(forecasts_of(outcome), forecasts_of(outcome, "offline"), atol=1e-9, rtol=0)


@given(random_graphs(), st.randoms(use_true_random=False))
def test_relabelling_changes_nothing(graph, random):
    order = random.sample(range(len(graph)), len(graph))
    readings = wavy(len(graph))
    methods = {"m": GPVAR, "sink": SINK | {"tracker": "exact"}}
    plain = simulate(dataset_of(graph, readings), methods, horizon=2, network=EXACT)
    shuffled = simulate(
        dataset_of(nx.to_numpy_array(graph, order), readings[:, order]), methods, horizon=2, network=EXACT
    )
    for name in methods:
        np.testing.assert_allclose(
            forecasts_of(shuffled, name), forecasts_of(plain, name)[:, order], atol=1e-8, rtol=0
        )
    assert shuffled.summary.methods["m"].per_step.model_dump() == pytest.approx(
        plain.summary.methods["m"].per_step.model_dump()
    )


@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_reading_reaches_no_further_than_the_hops(loss):
    readings, graph = wavy(12), nx.path_graph(12)
    changed = readings.copy()
    changed[45, 0] += 100
    before, after = (
        forecasts_of(simulate(dataset_of(graph, x), {"m": {"lags": 2, "hops": 3}}, network={"loss": loss}))
        for x in (readings, changed)
    )
    moved = before[46 - 30, :, 0] != after[46 - 30, :, 0]
    assert not moved[4:].any()
    assert moved[: 1 if loss else 4].all()


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_total_loss_ends_with_finite_forecasts(mac):
    methods = {
        "m": GPVAR,
        "aware": GPVAR | {"loss_aware": True},
        "self-taught": GPVAR | {"fit": "network"},
        "sink": SINK,
    }
    outcome = simulate(
        dataset_of(nx.petersen_graph()),
        methods,
        horizon=2,
        network={"loss": 1, "mac": mac},
        sensing={"fraction": 0.5},
    )
    for name, method in outcome.summary.methods.items():
        assert method.per_step.receptions == 0 < method.per_step.frames
        assert np.isfinite(forecasts_of(outcome, name)).all()


def test_a_seed_repeats_exactly():
    data = dataset_of(nx.petersen_graph())
    settings = {"network": {"loss": 0.3, "mac": "csma"}, "sensing": {"fraction": 0.7}, "horizon": 2}
    alone = simulate(data, **settings)
    beside = simulate(data, {"sink": SINK, "m": GPVAR}, **settings)
    other = simulate(data, seed=1, **settings)
    figures = [run.summary.methods["m"].model_dump(exclude={"timing_s"}) for run in (alone, beside, other)]
    assert figures[0] == figures[1] != figures[2]


def test_online_adaptation_follows_a_change_of_dynamics():
    data = {"dataset": "field", "size": 20, "steps": 600, "change_at": 0.5}
    methods = simulate(
        None, {"frozen": GPVAR, "online": GPVAR | {"forgetting": 0.98}}, data=data, horizon=1
    ).summary.methods
    assert methods["online"].rnmse[0] < 0.95 * methods["frozen"].rnmse[0]
    assert methods["online"].per_step.frames == methods["frozen"].per_step.frames


def test_a_silent_neighbour_is_dropped_and_taken_back():
    """Once dropped, a dead node's last value no longer matters; after a reboot nothing shows."""
    graph, readings = nx.cycle_graph(6), wavy(6, 100)
    changed = readings.copy()
    changed[54, 0] += 50
    faults = {"f": {"kind": "crash", "nodes": ["n0"], "at": 5, "duration": 20}}
    struck, spiked = (
        forecasts_of(simulate(dataset_of(graph, x), faults=faults, horizon=1)) for x in (readings, changed)
    )
    healthy = forecasts_of(simulate(dataset_of(graph, readings), horizon=1))
    assert not np.array_equal(struck[6, 1], spiked[6, 1])
    assert np.array_equal(struck[12:25, 1:], spiked[12:25, 1:])
    assert np.array_equal(struck[30:], healthy[30:])


@pytest.mark.parametrize("placement", ["network", "offline"])
@pytest.mark.parametrize(
    "trouble",
    [
        {"sensing": {"noise_std": 1}},
        {"faults": {"f": {"kind": "stuck", "share": 0.3, "duration": 500}}, "graph": {"radius": 1}},
    ],
    ids=["noise", "stuck"],
)
def test_online_adaptation_does_not_run_away(placement, trouble):
    frozen = {"lags": 2, "hops": 1, "placement": placement}
    methods = {"frozen": frozen, "online": frozen | {"forgetting": 0.9}}
    results = simulate(None, methods, data={"size": 6, "steps": 1400}, horizon=1, **trouble).summary.methods
    assert results["online"].rnmse[0] < 2 * results["frozen"].rnmse[0]
