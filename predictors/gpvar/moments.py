"""GP-VAR's normal equations from second moments: the paper's MSE problem, Yule-Walker, and smoothing.

In the graph Fourier basis Ψ_p is diagonal, so each estimator comes down to one (P + 1) × (P + 1) matrix M
for each frequency, with the cost Σ_λ aᵀ M a for a = (1, Ψ_1(λ), …, Ψ_P(λ)). Here R(i) = E[x_t x_{t−i}ᵀ].
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.linalg import toeplitz

from predictors.arma.fit import lag_products
from predictors.arrays import Bools, Floats
from predictors.covariance import ledoit_wolf_share, tyler_weights
from predictors.gaps import usable_steps
from predictors.graphs.shifts import Recurrence, responses
from predictors.graphs.smoothing import along_graph, lag_window
from predictors.graphs.spectrum import spectrum_of
from predictors.model import Training
from predictors.rivals.var import stacked_lags

Estimator = Literal["least-squares", "mse", "yule-walker"]
Covariance = Literal["sample", "ledoit-wolf", "tyler"]


class Moments:
    """Second moments of the in-sample GFT coefficients, by the chosen covariance estimate and smoothing.

    Ledoit-Wolf and Tyler are applied to the stacked vector (x_t, …, x_{t−P}), which holds every R(i) needed.
    """

    def __init__(
        self, training: Training, lags: int, covariance: Covariance, smooth_graph: float, smooth_time: float
    ) -> None:
        spectrum = spectrum_of(training.graph)
        self.eigenvalues, self.lags = spectrum.eigenvalues, lags
        self._series = spectrum.transform(training.anomalies)
        self._smooth_graph, self._window = smooth_graph, lag_window(lags, smooth_time)
        usable = usable_steps(training.observed, lags)[:, 0]
        self._weights, self._robust, share = usable.astype(float), covariance == "tyler", 0.0
        if covariance != "sample" and usable.any():
            stacked = stacked_lags(self._series, lags + 1)[usable]
            if self._robust:
                self._weights[usable] = tyler_weights(stacked)
            else:
                share = ledoit_wolf_share(stacked)
        self._weights /= self._weights.sum() or 1.0
        self._window *= 1 - share
        self._floor = share * float(np.mean(self._series**2))

    def lag_covariances(self) -> Floats:
        """(frequency, p, q): the covariance of x_{t−p} and x_{t−q} over the rows of the regression."""
        products = lag_products(self._series, self.lags, self._weights[:, None]) * self._window
        return along_graph(products, self.eigenvalues, self._smooth_graph) + self._floor * np.eye(
            self.lags + 1
        )

    def autocorrelation(self, lag: int) -> Floats:
        """R(lag), (frequency, frequency). The JPSD decides its diagonal, so that is what is smoothed."""
        series, steps = self._series, len(self._series)
        weights = np.full(steps - lag, 1 / (steps - lag))
        if self._robust:
            spans = self.lags - lag + 1
            weights = np.convolve(self._weights, np.full(spans, 1 / spans))
        matrix: Floats = (series[lag:].T * weights) @ series[: steps - lag] * self._window[0, lag]
        diagonal = along_graph(np.diag(matrix), self.eigenvalues, self._smooth_graph)
        np.fill_diagonal(matrix, diagonal + (0 if lag else self._floor))
        return matrix


def _mse(moments: Moments) -> Floats:
    diagonals = np.stack([np.diag(moments.autocorrelation(lag)).copy() for lag in range(moments.lags + 1)])
    costs: Floats = diagonals.T[:, toeplitz(np.arange(moments.lags + 1))]
    # Estimated lag by lag, these matrices may have a negative eigenvalue, and the cost then no minimum.
    deficit = np.maximum(-np.linalg.eigvalsh(costs)[:, 0], 0)
    costs += 2 * deficit[:, None, None] * np.eye(moments.lags + 1)
    return costs


def _yule_walker(moments: Moments) -> Floats:
    """Σ_i ‖R(i) + Σ_p Ψ_p R(i − p)‖² for i = 1 … P. At i = 0 the sum is Σ_ε, not zero, so it is left out."""
    lags = moments.lags
    known = [moments.autocorrelation(lag) for lag in range(lags + 1)]
    costs = np.zeros((len(moments.eigenvalues), lags + 1, lags + 1))
    for equation in range(1, lags + 1):
        terms = [known[equation - p] if p <= equation else known[p - equation].T for p in range(lags + 1)]
        rows = np.stack(terms, axis=1)
        costs += rows @ rows.swapaxes(1, 2)
    return costs


ESTIMATORS: dict[str, Callable[[Moments], Floats]] = {
    "least-squares": Moments.lag_covariances,
    "mse": _mse,
    "yule-walker": _yule_walker,
}


def spectral_equations(
    moments: Moments, estimator: Estimator, rules: tuple[Recurrence, ...], used: Bools
) -> tuple[Floats, Floats]:
    """The Gram matrix (1, feature, feature) and moments (1, feature, 1), as from `normal_equations`."""
    costs, basis = ESTIMATORS[estimator](moments), responses(rules, moments.eigenvalues)
    gram = np.einsum("npq,ln,kn->plqk", costs[:, 1:, 1:], basis, basis).reshape(len(used), len(used))
    right = (basis @ costs[:, 1:, 0]).T.ravel()
    return (gram * np.outer(used, used))[None], (right * used)[None, :, None]
