import networkx as nx
import numpy as np
import pytest
from scipy.signal import lfilter

from predictors import GVARMA, FitError, as_graph, jpsd
from predictors.graphs.spectrum import spectrum_of
from tests.predictors.dense import GRAPHS, centred, process, shift_of

WEIGHTS = GRAPHS["random"]
EIGENVALUES, BASIS = np.linalg.eigh(shift_of(WEIGHTS))
READINGS = centred(process(WEIGHTS))


def test_each_frequency_is_a_ridge_regression():
    model = GVARMA(2, penalty=30).fit(READINGS, WEIGHTS)
    for series, ar in zip((READINGS @ BASIS).T, model.ar_, strict=True):
        past = np.column_stack([series[1:-1], series[:-2]])
        gram = past.T @ past + 30 * READINGS.var() * np.eye(2)
        np.testing.assert_allclose(ar, np.linalg.solve(gram, past.T @ series[2:]))


@pytest.mark.parametrize("graph", ["random", "ring"])
@pytest.mark.parametrize("smoothing", [0, 1e-3])
def test_known_ar_and_ma_filters_are_recovered_and_leave_the_innovations(graph, smoothing):
    eigenvalues, basis = np.linalg.eigh(shift_of(GRAPHS[graph]))
    a = np.column_stack([-1.2 + 0.4 * eigenvalues, 0.5 - 0.1 * eigenvalues])
    b = (0.7 - 0.5 * eigenvalues)[:, None]
    noise = np.random.default_rng(0).standard_normal((12, 9000)) * (2 - eigenvalues[:, None])
    readings = (basis @ [lfilter([1, *b[n]], [1, *a[n]], noise[n]) for n in range(12)]).T
    model = GVARMA(2, 1, smooth_graph=smoothing, smooth_time=smoothing).fit(readings[:6000], GRAPHS[graph])
    np.testing.assert_allclose(np.hstack(model.coefficients), np.hstack([a, b]), atol=0.07)
    errors = model.innovations(model.anomalies(readings[6000:]))
    assert 12 * np.mean(errors**2) == pytest.approx(np.sum((2 - eigenvalues) ** 2), rel=0.025)


def test_smoothing_fits_the_process_with_the_smoothed_jpsd():
    readings, widths = process(WEIGHTS, 3000), {"smooth_graph": 0.3, "smooth_time": 0.5}
    covariances = np.fft.ifft(jpsd(readings, WEIGHTS, **widths), axis=0).real
    model = GVARMA(1, **widths).fit(readings, WEIGHTS)
    np.testing.assert_allclose(model.ar_[:, 0], covariances[1] / covariances[0], atol=0.002)


def test_the_low_rank_model_keeps_the_strongest_frequencies_wherever_they_lie():
    series = READINGS @ BASIS
    series *= np.sqrt([1, 1, 1, 20, 1, 1, 1, 1, 1, 1, 1, 70] / np.mean(series**2, axis=0))
    readings = series @ BASIS.T
    full = GVARMA(2).fit(readings, WEIGHTS).forecast(readings, 2)
    for model in (GVARMA(2, rank=2), GVARMA(2, ignored_power=0.11)):
        forecasts = model.fit(readings, WEIGHTS).forecast(readings, 2)
        np.testing.assert_allclose(forecasts, full @ BASIS[:, [3, 11]] @ BASIS[:, [3, 11]].T, atol=1e-9)
        assert model.kept_power_ == pytest.approx(0.9)
    assert len(GVARMA(2, ignored_power=0.095).fit(readings, WEIGHTS).ar_) == 3


LARGE = {
    "grid": nx.grid_2d_graph(20, 20),
    "copies": nx.disjoint_union_all([nx.cycle_graph(45)] * 8),
    "irregular": nx.connected_watts_strogatz_graph(400, 4, 0.1, seed=0),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_partial_decomposition_finds_the_lowest_whole_eigenspaces(name):
    graph = as_graph(LARGE[name])
    eigenvalues, basis = np.linalg.eigh(graph.shift.toarray())
    whole = int(np.sum(eigenvalues < eigenvalues[29] - 1e-9))
    partial = spectrum_of(graph, 29)
    np.testing.assert_allclose(partial.eigenvalues, eigenvalues[:whole], atol=1e-10)
    projector = basis[:, :whole] @ basis[:, :whole].T
    np.testing.assert_allclose(partial.eigenvectors @ partial.eigenvectors.T, projector, atol=1e-7)
    readings = centred(np.random.default_rng(0).standard_normal((40, graph.nodes)))
    full = GVARMA(1).fit(readings, graph).forecast(readings)
    low = GVARMA(1, frequencies=29).fit(readings, graph).forecast(readings)
    np.testing.assert_allclose(low, full @ projector, atol=1e-7)


def test_a_graph_too_large_for_a_full_decomposition():
    wave = np.cos(2 * np.pi * np.arange(6000) / 6000)
    readings = np.outer(np.sin(np.arange(41) * np.pi / 4), wave)
    model = GVARMA(2, frequencies=5).fit(readings[:40], nx.cycle_graph(6000))
    np.testing.assert_allclose(model.forecast(readings[:39], 2), readings[39:], atol=1e-4)


def test_more_parts_than_frequencies_is_named_as_the_cause():
    with pytest.raises(FitError, match="more than 3 parts"):
        GVARMA(frequencies=3).fit(READINGS, GRAPHS["parts"])
