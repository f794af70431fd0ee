"""Spectral smoothing: the JPSD convolved with g_G² along graph frequency and g_T² along time frequency.

Each g is a Gaussian exp(−d² / 2σ²), and each g² is scaled to sum to one. Along the graph, σ is on the scale
of S's spectrum, 0 to 1; along time it is in radians a step. A width of zero leaves that axis alone.
"""

import numpy as np

from predictors.arrays import Floats


def along_graph(values: Floats, eigenvalues: Floats, width: float) -> Floats:
    """Smooth (frequency, …) values. Powers, autocovariances and their sums all smooth alike."""
    if not width:
        return values
    weights = np.exp(-(((eigenvalues[:, None] - eigenvalues) / width) ** 2))
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), values, 1)


def lag_window(lags: int, width: float) -> Floats:
    """What smoothing along time does to the covariance of x_{t−p} and x_{t−q}, for p, q = 0 … `lags`."""
    steps = np.arange(lags + 1.0)
    return np.exp(-((width * (steps[:, None] - steps) / 2) ** 2))


def along_time(power: Floats, width: float) -> Floats:
    """Smooth (frequency, ω) power around the circle of DFT frequencies."""
    if not width:
        return power
    weights = np.exp(-((2 * np.pi * np.fft.fftfreq(power.shape[1]) / width) ** 2))
    product = np.fft.rfft(power) * np.fft.rfft(weights / weights.sum())
    return np.maximum(np.fft.irfft(product, power.shape[1]), 0)
