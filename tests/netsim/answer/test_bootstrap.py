import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from netsim.answer.bootstrap import error_gap


def errors(random, steps, memory, scales=(1, 1)):
    """Two methods' squared errors at three horizons, with a large part in common."""
    shocks = lfilter([1], [1, -memory], random.normal(size=(steps + 100, 3, 1)), axis=0)[100:] * [1, 1.5, 2]
    return [(scale * (shocks[:, 0] + 0.5 * shocks[:, own])) ** 2 for own, scale in enumerate(scales, 1)]


@pytest.mark.parametrize(("steps", "memory"), [(30, 0), (30, 0.7), (112, 0.8), (240, 0), (240, 0.9)])
def test_between_equals_a_winner_is_named_in_under_one_run_in_ten(steps, memory):
    random = np.random.default_rng(steps)
    named = [error_gap(*errors(random, steps, memory), 6).is_decided for _ in range(400)]
    assert 0.01 < np.mean(named) < 0.1


def test_the_interval_covers_a_real_gap_and_mostly_excludes_zero():
    random = np.random.default_rng(0)
    gaps = [error_gap(*errors(random, 240, 0.5, (0.8, 1))) for _ in range(200)]
    assert np.mean([gap.low < 0.2 < gap.high for gap in gaps]) > 0.9
    assert np.mean([gap.is_decided for gap in gaps]) > 0.9


def test_the_width_is_that_of_a_newey_west_interval():
    random, ratios = np.random.default_rng(1), []
    for _ in range(40):
        first, second = errors(random, 240, 0.6)
        losses = (first[:, 0] / first[:, 0].mean() - second[:, 0] / second[:, 0].mean()) / 2
        deviation = sm.OLS(losses, np.ones(240)).fit(cov_type="HAC", cov_kwds={"maxlags": 12}).bse[0]
        gap = error_gap(first, second)
        ratios.append(np.log((1 - gap.low) / (1 - gap.high)) / (2 * 1.96 * deviation))
    assert 1 < np.mean(ratios) < 1.35


@pytest.mark.parametrize("factor", [1, 1 + 6e-11, 1.002, 1.019])
def test_a_gap_under_one_per_cent_is_a_tie_however_steady(factor):
    first, _ = errors(np.random.default_rng(0), 100, 0.5)
    assert error_gap(first, first * factor).is_tie


def test_no_error_at_all():
    zeros = np.zeros((50, 2))
    assert error_gap(zeros, zeros).is_tie
    assert error_gap(zeros, zeros + 1).is_decided


def test_what_the_steps_cannot_tell_is_no_tie_and_has_a_finite_interval():
    """One method fails in one long spell, which might never come again."""
    first = np.random.default_rng(0).uniform(0.8, 1.2, (60, 1))
    second = first[::-1] * np.where(np.arange(60) > 35, 9, 0.9)[:, None]
    gap = error_gap(first, second, 2)
    assert (gap.is_tie, gap.is_decided) == (False, False)
    assert -0.3 < gap.low < 0 < 0.4 < gap.share < gap.high < 0.8
