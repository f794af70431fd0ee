"""The kernel Kalman filter (Romero, Ioannidis and Giannakis): kernel regression over space and time.

It gives the present value of the f that minimises

    Σ_t ‖z_t − D_t f_t‖² / noise + Σ_t f_tᵀ r(S) f_t + b Σ_t ‖f_t − f_{t−1}‖²,

where 1 / r is a graph kernel and b weighs the edge from each node to its own next step. That inverse kernel
is block tridiagonal in time, so it is the precision of a first-order recursion, which a Kalman filter tracks.
"""

from collections.abc import Callable

import numpy as np

from predictors.arrays import Floats
from predictors.graphs.spectrum import Spectrum, spectrum_of
from predictors.limits import require_dense
from predictors.trackers.base import TrackerInputs
from predictors.trackers.kalman import CompanionFilter
from predictors.trackers.rehearsal import rehearse
from predictors.trackers.wiener import graph_density

MOST_NODES = 500

_ROUGHNESS: dict[str, Callable[[float, Floats, Floats], Floats]] = {
    "diffusion": lambda width, eigenvalues, _: np.exp(np.minimum(width * eigenvalues / 2, 30)),
    "regularised Laplacian": lambda width, eigenvalues, _: 1 + width * eigenvalues,
    "measured": lambda width, _, power: np.maximum(power, 1e-8) ** (-np.log10(width) / 2),
}
"""r from the width σ², the frequencies λ, and the in-sample power at each as a share of the greatest."""
# Decimal logarithms of σ², b, and the noise as a share of the innovations' variance.
_STARTS = np.array([(width, coupling, -2.0) for width in (1.0, 2.5, 4.0) for coupling in (0.5, 2.5)])
_BOUNDS = [(-1.0, 7.0), (-3.0, 7.0), (-6.0, 2.0)]
_TRIALS = 35


class KernelKalmanFilter(CompanionFilter):
    """The filter for a `roughness` r(λ), a `coupling` b and a `noise` variance, far from time's two ends."""

    def __init__(
        self, spectrum: Spectrum, roughness: Floats, coupling: float, noise: float, exact_readings: bool
    ) -> None:
        def matrix(response: Floats) -> Floats:
            return (spectrum.eigenvectors * response) @ spectrum.eigenvectors.T

        precision = step_precision(roughness, coupling)
        spread = 1 / np.sqrt(roughness * (roughness + 4 * coupling))
        ar = matrix(coupling / precision)[None]
        super().__init__(ar, ar[:0], matrix(1 / precision), matrix(spread), float(np.sqrt(noise)))
        self._exact_readings = exact_readings

    def update(self, prior: Floats, readings: Floats) -> Floats:
        estimate = super().update(prior, readings)
        # Its noise term only regularises; a reading known to be exact is not to be smoothed away.
        return np.where(self._exact_readings & ~np.isnan(readings), readings, estimate)


def step_precision(roughness: Floats, coupling: float) -> Floats:
    """The limit of the backward recursion s ← r + 2b − b² / s: f_t is (b / s) f_{t−1} plus noise of 1 / s."""
    return roughness / 2 + coupling + np.sqrt(roughness * (roughness / 4 + coupling))


def kernel_kalman_filter(inputs: TrackerInputs) -> KernelKalmanFilter:
    """Choose the kernel, its width σ, the coupling b and the noise by tracking the last in-sample steps."""
    from scipy.optimize import minimize

    graph = inputs.model.graph_
    require_dense("The kernel Kalman filter", graph.nodes, "use the exact or the local tracker", MOST_NODES)
    spectrum, trial = spectrum_of(graph), rehearse(inputs, inputs.anomalies, consecutive=True)
    power = graph_density(inputs.anomalies, graph)
    power /= power.max() or 1.0

    def build(logarithms: Floats, kernel: str) -> KernelKalmanFilter:
        width, coupling, share = 10.0 ** np.asarray(logarithms)
        roughness = _ROUGHNESS[kernel](width, np.maximum(spectrum.eigenvalues, 0), power)
        noise = share * float(np.mean(1 / step_precision(roughness, coupling)))
        return KernelKalmanFilter(spectrum, roughness, coupling, noise, exact_readings=not inputs.noise_std)

    def error(logarithms: Floats, kernel: str) -> float:
        return trial.error(build(logarithms, kernel))

    found = []
    for kernel in _ROUGHNESS:
        start = _STARTS[np.argmin([error(point, kernel) for point in _STARTS])]
        options = {"maxfev": _TRIALS, "initial_simplex": start + np.vstack([np.zeros(3), np.eye(3)])}
        result = minimize(error, start, (kernel,), "Nelder-Mead", bounds=_BOUNDS, options=options)
        found.append((result.fun, kernel, result.x))
    _, kernel, logarithms = min(found, key=lambda entry: entry[0])
    return build(logarithms, kernel)
