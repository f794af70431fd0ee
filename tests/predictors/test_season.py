import numpy as np
import pytest
from scipy.signal import lfilter

from predictors.season import detect_season


def drift(random, steps=400, nodes=5, memory=0.9):
    return lfilter([1], [1, -memory], 0.4 * random.normal(size=(steps, nodes)), axis=0)


@pytest.mark.parametrize(("period", "second"), [(24, 0), (24, 4), (7, 0), (12.42, 0), (50, 3)])
def test_a_cycle_is_found_through_gaps(period, second):
    random, angles = np.random.default_rng(0), 2 * np.pi * np.arange(400)[:, None] / period
    readings = 3 * np.sin(angles) + second * np.cos(2 * angles) + drift(random)
    readings[random.random(readings.shape) < 0.2] = np.nan
    assert detect_season(readings, [24, 168]) == pytest.approx(period, abs=0.03)


@pytest.mark.parametrize("memory", [0, 0.8, 1])
def test_noise_and_drift_seldom_pass_for_one(memory):
    random = np.random.default_rng(1)
    found = [detect_season(drift(random, 300, 1, memory), [24]) for _ in range(200)]
    assert sum(map(bool, found)) <= 8


def test_a_constant_a_trend_and_one_burst_have_none():
    steps = np.arange(120.0)[:, None]
    for readings in (0 * steps, steps, np.sin(steps * 2 * np.pi / 7) * np.exp(-steps / 8), steps[:4]):
        assert detect_season(readings, [7, 24]) is None
