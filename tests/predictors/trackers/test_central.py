import numpy as np
import pytest

from predictors import ARMA, GPVAR, GVARMA, LMS, VAR, InputError, Persistence, as_graph, rnmse
from predictors.graphs.spectrum import spectrum_of
from predictors.trackers.base import NoTracker, TrackerInputs, innovation_covariance
from predictors.trackers.exact import ExactTracker
from predictors.trackers.kalman import CompanionFilter, check_kalman_size, kalman_filter
from predictors.trackers.kernel import KernelKalmanFilter, kernel_kalman_filter
from predictors.trackers.wiener import wiener_inpainting
from tests.predictors.dense import GRAPHS, centred, process, shift_of, varma
from tests.predictors.real import load

WEIGHTS = GRAPHS["random"]
READINGS = centred(process(WEIGHTS))


def exact(inputs):
    return ExactTracker(innovation_covariance(inputs.innovations), inputs.noise_std)


def thinned(values, fraction):
    ranks = np.random.default_rng(0).random(values.shape).argsort(axis=1)
    return np.where(ranks < fraction * values.shape[1], values, np.nan)


def follow(model, tracker, readings, truth=None):
    run, estimates = model.start(), []
    for step, row in enumerate(readings):
        estimates.append(tracker.update(run.forecast(1)[0], row))
        run.observe(estimates[-1] if truth is None else truth[step])
        if truth is not None and hasattr(tracker, "reveal"):
            tracker.reveal(truth[step])
    return np.array(estimates)


@pytest.mark.parametrize(("lags", "ma"), [(1, 0), (3, 0), (2, 2), (0, 1)])
def test_the_kalman_filter_is_gaussian_conditioning_on_all_readings(lags, ma):
    random = np.random.default_rng(0)
    ar, moving = 0.15 * random.standard_normal((lags, 3, 3)), 0.3 * random.standard_normal((ma, 3, 3))
    mixing = np.eye(3) + 0.4
    responses = np.array([varma(ar, moving, unit.reshape(60, 3) @ mixing).ravel() for unit in np.eye(180)])
    joint = responses.T @ responses
    readings = thinned(random.standard_normal((60, 3)), 0.5)
    readings[-3] = np.nan
    seen = ~np.isnan(readings.ravel())
    gain = joint[-3:, seen] @ np.linalg.inv(joint[seen][:, seen] + 0.25 * np.eye(seen.sum()))
    tracker = CompanionFilter(ar, moving, mixing @ mixing, np.eye(3), 0.5)
    estimates = [tracker.update(np.full(3, np.nan), row) for row in readings]
    np.testing.assert_allclose(estimates[-1], gain @ readings.ravel()[seen], atol=1e-6)
    variances = np.diag(joint[-3:, -3:] - gain @ joint[seen, -3:])
    np.testing.assert_allclose(tracker.error_variances(), variances, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        Persistence(),
        GPVAR(2, 2, multistep="direct", per_node=True),
        GVARMA(1, 1),
        ARMA(2),
        VAR(2),
        LMS(5, 0.8),
    ],
)
def test_with_history_revealed_the_kalman_filter_is_the_papers_tracker(model):
    inputs = TrackerInputs(model.fit(READINGS, WEIGHTS), READINGS, noise_std=0.1)
    readings, tracker = thinned(READINGS, 0.3), kalman_filter(inputs)
    expected = follow(model, exact(inputs), readings, READINGS)
    np.testing.assert_allclose(follow(model, tracker, readings, READINGS)[-20:], expected[-20:], atol=1e-5)
    np.testing.assert_allclose(tracker.forecast(4), model.forecast(READINGS, 4), atol=1e-5)


def test_the_kalman_filter_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="limited to 500 nodes"):
        check_kalman_size(GVARMA(3, 1), 501)
    with pytest.raises(InputError, match="forgetting"):
        kalman_filter(TrackerInputs(GPVAR(forgetting=0.99).fit(READINGS, WEIGHTS), READINGS))


def test_the_kernel_filter_solves_the_space_time_ridge_regression():
    readings, past, steps = thinned(READINGS[:30], 0.4), 30, 60
    spectrum = spectrum_of(as_graph(WEIGHTS))
    differences = np.diff(np.eye(steps), axis=0)
    penalty = np.kron(np.eye(steps), np.eye(12) + 5 * shift_of(WEIGHTS))
    penalty += 3 * np.kron(differences.T @ differences, np.eye(12))
    padded = np.r_[readings.ravel(), np.full(12 * (steps - past), np.nan)]
    solution = np.linalg.solve(0.1 * penalty + np.diag(~np.isnan(padded)), np.nan_to_num(padded))
    tracker = KernelKalmanFilter(spectrum, 1 + 5 * spectrum.eigenvalues, 3, 0.1, exact_readings=False)
    estimates = [tracker.update(np.zeros(12), row) for row in readings]
    np.testing.assert_allclose(estimates[-1], solution.reshape(steps, 12)[past - 1], atol=1e-6)


def test_wiener_inpainting_nears_the_estimate_from_the_true_covariance():
    colour = np.linalg.inv(np.eye(12) + 20 * shift_of(WEIGHTS))
    signals = np.random.default_rng(0).standard_normal((1000, 12)) @ colour
    model = Persistence().fit(signals[:500], WEIGHTS)
    tracker = wiener_inpainting(TrackerInputs(model, signals[:500], fraction=0.3))
    readings, oracle = thinned(signals[500:], 0.3), ExactTracker(colour @ colour)
    best = rnmse(np.array([oracle.update(np.zeros(12), row) for row in readings]), signals[500:])
    assert rnmse(follow(model, tracker, readings), signals[500:]) == pytest.approx(best, rel=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("build", [kalman_filter, wiener_inpainting, kernel_kalman_filter])
@pytest.mark.parametrize("scale", [0, 1])
def test_constant_duplicate_and_silent_nodes_are_tracked_soundly(build, scale):
    readings = scale * READINGS[:16]
    readings[:, 0], readings[:, 1], readings[:, 3] = 0, readings[:, 2], np.nan
    model = GPVAR(1, 1).fit(readings, GRAPHS["parts"])
    tracker = build(TrackerInputs(model, model.anomalies(readings), fraction=0.5))
    assert np.abs(follow(model, tracker, thinned(readings, 0.5))).max() <= 2 * np.nanmax(np.abs(readings))


def tracking_errors(name, data_dir, fraction, observed, builders):
    readings, graph = load(name, data_dir)
    half = len(readings) // 2
    model = GPVAR(2, 4).fit(readings[:half], graph)
    anomalies = model.anomalies(readings)
    inputs = TrackerInputs(model, anomalies[:half], fraction=fraction, observed_history=observed)
    truth = anomalies[half - 5 :]
    sampled = np.vstack([truth[:5], thinned(truth[5:], fraction)])
    runs = (follow(model, build(inputs), sampled, truth if observed else None) for build in builders)
    return [rnmse(estimates[5:], truth[5:]) for estimates in runs]


def test_on_molene_each_tracker_gains_from_what_it_knows(data_dir):
    builders = [kalman_filter, exact, kernel_kalman_filter, wiener_inpainting, lambda _: NoTracker()]
    errors = tracking_errors("molene", data_dir, 0.25, False, builders)
    assert errors == sorted(errors)
    assert tracking_errors("molene", data_dir, 0.25, True, [exact]) == pytest.approx([0.155], abs=0.004)


@pytest.mark.parametrize("fraction", [0.25, 0.6])
def test_with_more_nodes_than_samples_tracking_still_helps(data_dir, fraction):
    *tracked, alone = tracking_errors(
        "epidemic", data_dir, fraction, False, [kalman_filter, exact, lambda _: NoTracker()]
    )
    assert max(tracked) < alone
