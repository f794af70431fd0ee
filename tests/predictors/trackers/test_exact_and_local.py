import numpy as np
import pytest
from scipy.stats import multivariate_normal

from predictors import InputError, as_graph
from predictors.covariance import validated_share
from predictors.trackers.base import innovation_covariance
from predictors.trackers.exact import ExactTracker
from predictors.trackers.greedy import greedy_nodes
from predictors.trackers.local import LocalTracker, fit_blocks
from tests.predictors.dense import GRAPHS

RANDOM = np.random.default_rng(0)
MIXING = RANDOM.standard_normal((12, 12)) + 1
COVARIANCE = MIXING.T @ MIXING
INNOVATIONS = RANDOM.standard_normal((5000, 12)) @ MIXING
SAMPLED = np.arange(12) % 3 == 0


def gain(covariance, sampled, noise_std):
    picks = np.eye(len(covariance))[sampled]
    return (
        covariance @ picks.T @ np.linalg.inv(picks @ covariance @ picks.T + noise_std**2 * np.eye(len(picks)))
    )


@pytest.mark.parametrize("noise_std", [0, 2])
def test_the_update_is_the_papers_and_its_error_matches_monte_carlo(noise_std):
    tracker, prior = ExactTracker(COVARIANCE, noise_std), np.arange(12.0)
    noisy = INNOVATIONS + noise_std * np.random.default_rng(1).standard_normal(INNOVATIONS.shape)
    estimates = np.array([tracker.update(prior, row) for row in np.where(SAMPLED, prior + noisy, np.nan)])
    np.testing.assert_allclose(
        estimates - prior, noisy[:, SAMPLED] @ gain(COVARIANCE, SAMPLED, noise_std).T, atol=1e-6
    )
    measured = np.mean((estimates - prior - INNOVATIONS) ** 2, axis=0)
    np.testing.assert_allclose(tracker.error_variances(SAMPLED), measured, rtol=0.06, atol=1e-6)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("noise_std", [0, 2])
def test_each_node_runs_the_exact_update_on_its_strongest_neighbours(graph, noise_std):
    weights, sample = GRAPHS[graph], INNOVATIONS.T @ INNOVATIONS / len(INNOVATIONS)
    tracker = LocalTracker(fit_blocks(INNOVATIONS, as_graph(weights), 3), noise_std)
    estimates = tracker.update(np.zeros(12), np.where(SAMPLED, INNOVATIONS[0], np.nan))
    for node, row in enumerate(weights):
        members = [node, *(other for other in np.argsort(-row, kind="stable")[:3] if row[other])]
        heard = SAMPLED & np.isin(np.arange(12), members)
        assert estimates[node] == pytest.approx(gain(sample, heard, noise_std)[node] @ INNOVATIONS[0, heard])


def test_duplicate_and_constant_nodes_leave_the_update_defined():
    innovations = INNOVATIONS[:, [0, 0, 0, 1]] * [1, 1, 1, 0]
    blocks = fit_blocks(innovations, as_graph(1 - np.eye(4)), 3)
    for tracker in (ExactTracker(innovation_covariance(innovations)), LocalTracker(blocks)):
        np.testing.assert_allclose(tracker.update(np.zeros(4), np.array([2, 2, np.nan, 0])), [2, 2, 2, 0])


def test_the_covariance_is_the_sample_one_unless_samples_are_few():
    np.testing.assert_allclose(innovation_covariance(INNOVATIONS), INNOVATIONS.T @ INNOVATIONS / 5000)
    few, sampled = INNOVATIONS[:8], np.arange(12) < 8

    def error(covariance):
        return np.mean((INNOVATIONS[:, sampled] @ gain(covariance, sampled, 0).T - INNOVATIONS) ** 2)

    assert error(innovation_covariance(few)) < error(np.eye(12)) < error(few.T @ few)


@pytest.mark.parametrize("noise_std", [0, 3])
def test_each_greedy_choice_lowers_the_closed_form_error_most(noise_std):
    def error(nodes):
        sampled = np.isin(np.arange(12), nodes)
        return np.trace(COVARIANCE - gain(COVARIANCE, sampled, noise_std) @ COVARIANCE[sampled])

    chosen = []
    for _ in range(6):
        chosen.append(min(set(range(12)) - set(chosen), key=lambda node: error([*chosen, node])))
    assert greedy_nodes(COVARIANCE, 6, noise_std).tolist() == chosen


def test_greedy_choice_never_repeats_a_node():
    assert (
        sorted(greedy_nodes(np.ones((4, 4)), 4)) == sorted(greedy_nodes(np.zeros((4, 4)), 4)) == [0, 1, 2, 3]
    )
    with pytest.raises(InputError, match="only 4 nodes"):
        greedy_nodes(np.eye(4), 5)


@pytest.mark.parametrize("steps", [12, 60])
def test_the_shrinkage_is_the_one_under_which_held_out_samples_are_likeliest(steps):
    random = np.random.default_rng(0)
    samples = (
        random.standard_normal((steps, 3)) @ random.standard_normal((3, 40))
        + random.standard_normal((steps, 40))
    ) / 2

    def likelihood(share):
        total = 0
        for held in np.array_split(np.arange(steps), 4):
            rest = np.delete(samples, held, axis=0)
            blend = (1 - share) * rest.T @ rest / len(rest) + share * np.eye(40)
            total += multivariate_normal(cov=blend).logpdf(samples[held]).mean()
        return total

    assert validated_share(samples) == pytest.approx(max(np.geomspace(1e-4, 1, 25), key=likelihood))
