import tracemalloc
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from predictors import GPVAR, RGPVAR, StabilityWarning, as_graph
from predictors.gpvar.stability import per_node_radius, shared_radius
from predictors.graphs.shifts import Shifter, recurrences
from tests.predictors import dense
from tests.predictors.dense import GRAPHS, PSI, centred, design, least_squares, polynomials, process, shift_of

WEIGHTS = GRAPHS["random"]
SHIFT = shift_of(WEIGHTS)
READINGS = centred(process(WEIGHTS))


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("orders", [(2, 2), (3, 0, 1), (0,)])
@pytest.mark.parametrize("basis", ["chebyshev", "power"])
def test_forecast_is_the_dense_least_squares_one(graph, orders, basis):
    features = design(READINGS, shift_of(GRAPHS[graph]), orders)
    expected = features[-1] @ least_squares(features[:-1], READINGS[len(orders) :])
    model = GPVAR(len(orders), orders, basis=basis).fit(READINGS, GRAPHS[graph])
    np.testing.assert_allclose(model.forecast(READINGS)[0], expected, atol=1e-9)


def test_ten_hops_match_a_fit_in_the_graph_fourier_domain():
    weights = dense.random_weights(40)
    readings = centred(process(weights))
    eigenvalues, basis = np.linalg.eigh(shift_of(weights))
    series, legendre = readings @ basis, np.polynomial.legendre.legvander(2 * eigenvalues - 1, 10)
    features = np.concatenate([series[1:, :, None] * legendre, series[:-1, :, None] * legendre], axis=-1)
    expected = basis @ features[-1] @ least_squares(features[:-1], series[2:])
    np.testing.assert_allclose(GPVAR(2, 10).fit(readings, weights).forecast(readings)[0], expected, atol=1e-8)


def test_direct_per_node_fit_is_ridge_toward_the_shared_one():
    features = design(READINGS, SHIFT, (2, 2))
    past = features[:-3]
    grams = np.einsum("tni,tnj->nij", past, past)
    shared = GPVAR(2, 2, multistep="direct", horizon=3).fit(READINGS, WEIGHTS)
    own = replace(shared, per_node=True, shrinkage=0.5).fit(READINGS, WEIGHTS)
    for ahead in range(3):
        targets = READINGS[2 + ahead :][: len(past)]
        common, pull = least_squares(past, targets), 0.5 * grams.mean(axis=0)
        right = np.einsum("tni,tn->ni", past, targets) + pull @ common
        each = np.linalg.solve(grams + pull, right[..., None])[..., 0]
        np.testing.assert_allclose(shared.forecast(READINGS, 3)[ahead], features[-1] @ common, atol=1e-9)
        np.testing.assert_allclose(
            own.coefficients[:, ahead], -each.reshape(12, 2, 3).swapaxes(1, 2), atol=1e-8
        )


def test_a_season_is_taken_out_and_put_back():
    wave = np.outer(np.sin(2 * np.pi * np.arange(304) / 24), np.arange(12))
    plain = GPVAR(2, 2, season=24).fit(READINGS, WEIGHTS).forecast(READINGS, 4)
    seasonal = GPVAR(2, 2, season=24).fit(READINGS + wave[:300], WEIGHTS)
    forecasts = seasonal.forecast((READINGS + wave[:300])[290:], 4, start=290)
    np.testing.assert_allclose(forecasts, plain + wave[300:], atol=1e-9)


def test_forgetting_is_exponentially_weighted_least_squares():
    model = GPVAR(1, 1, forgetting=0.99, basis="power").fit(READINGS, WEIGHTS)
    later = process(WEIGHTS, 40, seed=1)
    features, decay = design(later, SHIFT, (1,))[:, 5], 0.99 ** np.arange(38, -1, -1)
    prior = 0.99**39 * np.linalg.inv(model.gain_)
    weighted = features[:-1].T * decay
    own = np.linalg.solve(
        prior + weighted @ features[:-1], prior @ model.weights_[0, 0] + weighted @ later[1:, 5]
    )
    assert model.forecast(later)[0, 5] == pytest.approx(features[-1] @ own)


def test_rows_that_touch_a_nodes_gap_are_left_out():
    readings = READINGS.copy()
    readings[100:110, 0] = np.nan
    readings -= np.nanmean(readings, axis=0)
    pairs = np.stack([readings[:-1], readings[1:]], axis=-1).reshape(-1, 2)
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    expected = -least_squares(pairs[:, :1], pairs[:, 1])
    np.testing.assert_allclose(GPVAR(1, 0).fit(readings, WEIGHTS).coefficients[0], expected)


def test_the_restricted_model_follows_its_lags_through_replace():
    model = replace(RGPVAR(2), lags=3).fit(READINGS, WEIGHTS)
    np.testing.assert_array_equal(model.weights_, GPVAR(3, [1, 2, 3]).fit(READINGS, WEIGHTS).weights_)


def test_one_step_error_approaches_the_trace_of_the_innovation_covariance():
    mixing = np.eye(12) + 0.5 * SHIFT
    noise = np.random.default_rng(0).standard_normal((4000, 12)) @ mixing
    readings = dense.varma(-polynomials(PSI, SHIFT), [], noise)
    model = GPVAR(2, 2).fit(readings[:2000], WEIGHTS)
    errors = model.innovations(model.anomalies(readings[2000:]))
    assert np.mean(errors**2) * 12 == pytest.approx(np.trace(mixing @ mixing), rel=0.02)


def explosive():
    noise = np.random.default_rng(0).standard_normal((80, 12))
    return centred(dense.varma(polynomials(np.array([[1.3, -0.25], [-0.6, 0.0]]), SHIFT), [], noise))


@pytest.mark.parametrize("per_node", [False, True])
def test_an_unstable_fit_warns_at_the_callers_line(per_node):
    with pytest.warns(StabilityWarning) as caught:
        model = GPVAR(2, 1, per_node=per_node).fit(explosive(), WEIGHTS)
    assert f"{dense.spectral_radius(model.lag_matrices()[0]):.5g}" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_enforcing_stability_finds_the_best_stable_fit():
    from scipy.optimize import minimize

    readings = explosive()
    features, eigenvalues = design(readings, SHIFT, (1, 1))[:-1], np.linalg.eigvalsh(SHIFT)

    def cost(weights):
        return np.mean((features @ weights - readings[2:]) ** 2)

    def triangle(weights):
        first, second = (weights[0] + weights[1] * eigenvalues), (weights[2] + weights[3] * eigenvalues)
        return np.r_[1 - first - second, 1 + first - second, 1 + second]

    best = minimize(cost, np.zeros(4), method="SLSQP", constraints={"type": "ineq", "fun": triangle})
    model = GPVAR(2, 1, stable=True).fit(readings, WEIGHTS)
    assert dense.spectral_radius(model.lag_matrices()[0]) < 1
    assert cost(-model.coefficients.T.ravel()) == pytest.approx(best.fun, rel=0.01)
    untouched = GPVAR(2, 1, stable=True).fit(READINGS, WEIGHTS)
    np.testing.assert_array_equal(untouched.weights_, GPVAR(2, 1).fit(READINGS, WEIGHTS).weights_)


@pytest.mark.parametrize("nodes", [20, 2000])
def test_a_swing_between_the_graphs_eigenvalues_is_not_instability(nodes):
    hump, rules = np.array([[0.5, 4, -4]]), recurrences("power", 2)
    assert shared_radius(hump, rules, as_graph(nx.star_graph(nodes))) < 1
    assert shared_radius(hump, rules, as_graph(nx.cycle_graph(nodes))) == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize("scale", [0.7, 1.3])
def test_per_node_growth_on_a_large_graph_is_estimated(scale):
    weights = nx.to_numpy_array(nx.cycle_graph(310))
    own = scale * np.random.default_rng(0).uniform(0.4, 0.6, (310, 2))
    truth = dense.spectral_radius([np.diag(own[:, 0]) + own[:, 1:] * shift_of(weights)])
    estimate = per_node_radius(own, Shifter(as_graph(weights), recurrences("power", 1)))
    assert estimate == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("settings", [{}, {"stable": True}, {"per_node": True}])
def test_fit_and_stability_check_hold_no_dense_matrix(settings):
    nodes, random = 10_000, np.random.default_rng(0)
    links = sparse.csr_array(
        (np.ones(3 * nodes), random.integers(nodes, size=(2, 3 * nodes))), (nodes, nodes)
    )
    readings = np.outer((-1.1) ** np.arange(20), random.standard_normal(nodes)) + random.random((20, nodes))
    tracemalloc.start()
    with warnings.catch_warnings(record=True, action="always") as caught:
        GPVAR(2, 2, **settings).fit(readings, links + links.T)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < nodes**2 / 2
    assert len(caught) == ("stable" not in settings)
